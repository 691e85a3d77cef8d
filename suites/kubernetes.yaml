# Splits a suite over a Kubernetes Indexed Job. Set the image, which contains runtests and your tests,
# and the claim, a volume that all pods can write to. Then:
#
#   kubectl apply -f suites/kubernetes.yaml
#
# Each launch writes to a folder named by the Job's uid. When the Job has ended, from a pod that
# mounts the same volume:
#
#   runtests --merge /runs/UID/*.json
#
# For a load run, put `--node auto/4 -p 100 --duration 5m --start-at TIME` in place of `--shard`.
apiVersion: batch/v1
kind: Job
metadata:
  name: runtests
spec:
  completionMode: Indexed
  completions: 4
  parallelism: 4
  # By default a failing shard is run again, and could turn green.
  backoffLimitPerIndex: 0
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: runtests
          image: registry.example.com/your-tests:latest
          command: [sh, -c]
          args:
            - |
              mkdir -p "/runs/$RUNTESTS_RUN_ID"
              exec runtests -r --shard auto/4 --json "/runs/$RUNTESTS_RUN_ID/$JOB_COMPLETION_INDEX.json"
          env:
            - name: RUNTESTS_RUN_ID
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['batch.kubernetes.io/controller-uid']
          volumeMounts:
            - name: runs
              mountPath: /runs
      volumes:
        - name: runs
          persistentVolumeClaim:
            claimName: runtests-runs
