def project(matrices):
    return None
