"""Pictures. `subjects` describes each one once, and `render` draws it for a screen or for print."""
