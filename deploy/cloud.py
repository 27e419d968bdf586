"""Run a job on EC2: cloud.py s3://BUCKET/job.toml --image ... --security-group ... --profile ...

Needs dsinv[cloud], and an image built from deploy/Dockerfile with the same version. Run it in
the bucket's region, on a machine that reaches the instances' private addresses.
"""

import argparse

from dask_cloudprovider.aws import EC2Cluster
from distributed import Client

import dsinv


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job")
    parser.add_argument("--image", required=True)
    # The default group of dask-cloudprovider is open to the whole internet.
    parser.add_argument("--security-group", required=True, help="one that admits only this machine")
    # A role, because variables such as keys would be readable in the instances' user data.
    parser.add_argument(
        "--profile", required=True, help="instance profile with access to the bucket"
    )
    parser.add_argument("--instance", default="c7i.2xlarge")
    parser.add_argument("--workers", type=int, default=20, help="the most instances")
    options = parser.parse_args()

    job = dsinv.load_job(options.job)
    with (
        EC2Cluster(
            docker_image=options.image,
            worker_instance_type=options.instance,
            security_groups=[options.security_group],
            iam_instance_profile={"Name": options.profile},
            use_private_ip=True,
            security=True,  # TLS, with keys that last for this run
            scheduler_options={"dashboard_address": "127.0.0.1:8787"},
            worker_options={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        cluster.adapt(minimum=1, maximum=options.workers)
        print(dsinv.run(job, client=client).attrs["cdps"])


if __name__ == "__main__":
    main()
