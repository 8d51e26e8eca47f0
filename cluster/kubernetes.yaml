# A Dask cluster and one sweep into S3. The image is yours, with critdelay[s3] installed.
#
#   kubectl create secret generic critdelay-s3 --from-env-file=s3.env    # the AWS_* variables
#   kubectl create configmap critdelay-system --from-file=plant.toml
#   kubectl apply -f kubernetes.yaml
#
# Whoever reaches the scheduler can run code on the workers: use a namespace with a network policy.
apiVersion: v1
kind: Service
metadata: {name: critdelay-scheduler}
spec:
  selector: {app: critdelay-scheduler}
  ports: [{port: 8786}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: critdelay-scheduler}
spec:
  selector: {matchLabels: {app: critdelay-scheduler}}
  template:
    metadata: {labels: {app: critdelay-scheduler}}
    spec:
      enableServiceLinks: false
      containers:
        - name: scheduler
          image: YOUR_IMAGE
          command: [dask, scheduler, --port, "8786", --no-dashboard]
          resources: {requests: {cpu: 1, memory: 2Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: critdelay-workers}
spec:
  replicas: 32
  selector: {matchLabels: {app: critdelay-worker}}
  template:
    metadata: {labels: {app: critdelay-worker}}
    spec:
      enableServiceLinks: false
      containers:
        - name: worker
          image: YOUR_IMAGE
          command: [dask, worker, "tcp://critdelay-scheduler:8786", --nthreads, "1", --no-dashboard]
          envFrom: [{secretRef: {name: critdelay-s3}}]
          resources: {requests: {cpu: 1, memory: 1Gi}}
---
apiVersion: batch/v1
kind: Job
metadata: {name: critdelay-run}
spec:
  backoffLimit: 20  # each retry resumes the store
  template:
    spec:
      restartPolicy: OnFailure
      containers:
        - name: driver
          image: YOUR_IMAGE
          command: [critdelay, run, /system/plant.toml, --grid, "512", --no-page,
                    -o, "s3://YOUR_BUCKET/plant.zarr", --scheduler, "tcp://critdelay-scheduler:8786"]
          envFrom: [{secretRef: {name: critdelay-s3}}]
          volumeMounts: [{name: system, mountPath: /system}]
          resources: {requests: {cpu: 1, memory: 4Gi}}
      volumes: [{name: system, configMap: {name: critdelay-system}}]
