# A job for the Dask operator, with autoscaling. Set the image and the job's URL, then:
#   sh make_certificates.sh tls
#   kubectl create secret generic dsinv-tls --from-file=tls
#   kubectl create configmap dsinv-tls --from-env-file=tls.env
#   kubectl apply -f kubernetes.yaml
# To resume after a failure, delete the job first, for applying it again starts nothing:
#   kubectl delete -f kubernetes.yaml && kubectl apply -f kubernetes.yaml
# The service account `dsinv` must exist, and may read and write the bucket.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: dsinv
spec:
  job:
    spec:
      # Bad input would fail for ever.
      restartPolicy: Never
      serviceAccountName: dsinv
      securityContext: &user { runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000 }
      volumes: &volumes
        - name: tls
          secret: { secretName: dsinv-tls, defaultMode: 0440 }
      containers:
        - name: job
          image: &image dsinv:latest
          args: [dsinv, run, "s3://BUCKET/job.toml", --scheduler, $(DASK_SCHEDULER_ADDRESS)]
          # Without this the operator sets a tcp:// address.
          env: &address
            - { name: DASK_SCHEDULER_ADDRESS, value: "tls://dsinv-scheduler:8786" }
            # The scheduler's pod starts with this one, and may first wait for a node or its image.
            - { name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 15min }
          envFrom: &tls
            - configMapRef: { name: dsinv-tls }
          volumeMounts: &mounts
            - { name: tls, mountPath: /tls, readOnly: true }
          resources:
            requests: { cpu: "2", memory: 4Gi }
  cluster:
    spec:
      worker:
        replicas: 2
        spec:
          serviceAccountName: dsinv
          securityContext: *user
          volumes: *volumes
          containers:
            - name: worker
              image: *image
              args:
                [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "4", --memory-limit, 7GiB,
                 --dashboard-address, "127.0.0.1:0"]
              env: *address
              envFrom: *tls
              volumeMounts: *mounts
              resources:
                requests: { cpu: "4", memory: 8Gi }
                limits: { memory: 8Gi }
      scheduler:
        spec:
          securityContext: *user
          volumes: *volumes
          containers:
            - name: scheduler
              image: *image
              args: [dask, scheduler, --protocol, tls, --port, "8786", --no-dashboard]
              # The operator cannot speak TLS, so it asks for the worker count over HTTP.
              env:
                - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
                  value: '["distributed.http.scheduler.api", "distributed.http.health"]'
              envFrom: *tls
              volumeMounts: *mounts
              ports:
                - { name: tcp-comm, containerPort: 8786, protocol: TCP }
                - { name: http-dashboard, containerPort: 8787, protocol: TCP }
              readinessProbe:
                httpGet: { port: http-dashboard, path: /health }
        service:
          type: ClusterIP
          selector: { dask.org/cluster-name: dsinv, dask.org/component: scheduler }
          ports:
            - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
            - { name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP }
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: dsinv
spec:
  cluster: dsinv
  minimum: 1
  maximum: 50
---
# Only the operator may reach the scheduler's one port without TLS.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dsinv-scheduler
spec:
  podSelector:
    matchLabels: { dask.org/cluster-name: dsinv, dask.org/component: scheduler }
  ingress:
    - ports: [{ port: 8786 }]
    - ports: [{ port: 8787 }]
      from:
        - namespaceSelector: {}
          podSelector:
            matchLabels: { app.kubernetes.io/name: dask-kubernetes-operator }
