//! The job files of `suites/`, on a real two-node Slurm cluster on loopback.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::PASS;
use crate::live::{Live, pid_in, signal};
use crate::merge::{suite, totals};
use crate::sandbox::{Ended, Sandbox, checkout, wait_for};
use crate::server::{CLIENT, Server};

struct Cluster {
    /// The second node comes last.
    daemons: Vec<Live>,
    sandbox: Sandbox,
}

impl Cluster {
    fn start(sandbox: Sandbox) -> Self {
        let dir = sandbox.path(".slurm").display().to_string();
        let host = Ended::of(Command::new("hostname").arg("-s"))
            .stdout
            .trim()
            .to_owned();
        let [controller, first, second] = [(); 3]
            .map(|()| TcpListener::bind("127.0.0.1:0").unwrap())
            .map(|listener| listener.local_addr().unwrap().port());
        let node = |name, port| {
            format!("NodeName={name} NodeHostname=localhost NodeAddr=127.0.0.1 Port={port} CPUs=1")
        };
        let config = [
            format!("ClusterName=t\nSlurmctldHost={host}(127.0.0.1)\nSlurmctldPort={controller}\nSlurmUser=root"),
            format!("AuthType=auth/munge\nAuthInfo=socket={dir}/munge.sock\nCommunicationParameters=NoCtldInAddrAny,NoInAddrAny"),
            "ProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nMpiDefault=none\nReturnToService=2".into(),
            "SchedulerParameters=batch_sched_delay=0,sched_interval=1".into(),
            format!("StateSaveLocation={dir}\nSlurmdSpoolDir={dir}/%n\nSlurmctldPidFile={dir}/c.pid\nSlurmdPidFile={dir}/%n.pid"),
            node("n1", first),
            node("n2", second),
            "PartitionName=p Nodes=n1,n2 Default=YES State=UP\n".into(),
        ];
        sandbox
            .write(".slurm/slurm.conf", config.join("\n"))
            .write(".slurm/key", [7; 64]);
        std::fs::set_permissions(
            sandbox.path(".slurm/key"),
            std::fs::Permissions::from_mode(0o600),
        )
        .unwrap();
        let mut cluster = Self {
            daemons: Vec::new(),
            sandbox,
        };
        cluster.daemon(&format!("munged -F -f --key-file={dir}/key --socket={dir}/munge.sock --pid-file={dir}/m.pid --seed-file={dir}/seed"));
        wait_for("munged", || {
            cluster.sandbox.path(".slurm/munge.sock").exists()
        });
        for daemon in ["slurmctld -D", "slurmd -D -N n1", "slurmd -D -N n2"] {
            cluster.daemon(daemon);
        }
        wait_for("two idle nodes", || {
            cluster.run("sinfo -hN -t idle -o %t").stdout == "idle\nidle\n"
        });
        cluster
    }

    fn command(&self, line: &str) -> Command {
        let mut command = self.sandbox.program("sh");
        command
            .args(["-c", line])
            .env("SLURM_CONF", self.sandbox.path(".slurm/slurm.conf"))
            .env("SUITES", checkout().join("suites"));
        command
    }

    fn daemon(&mut self, line: &str) {
        self.daemons.push(Live::start(
            &self.sandbox,
            &mut self.command(&format!("exec {line}")),
        ));
    }

    fn run(&self, line: &str) -> Ended {
        Ended::of(&mut self.command(line))
    }

    /// Submits a job file, and returns the job's id.
    fn submit(&self, line: &str) -> String {
        self.run(&format!("LEAD_SECONDS=3 sbatch --parsable {line}"))
            .exits(0)
            .stdout
            .trim()
            .to_owned()
    }

    fn wait(&self) {
        wait_for("the queue to empty", || {
            self.run("squeue -h -t pending,configuring,running")
                .exits(0)
                .stdout
                .is_empty()
        });
    }
}

#[test]
#[ignore = "needs Slurm and munge, and root"]
fn a_sharded_suite_a_load_run_and_a_lost_node() {
    let mut cluster = Cluster::start(suite());
    let job = cluster.submit("--array=0-1 \"$SUITES/slurm-shards.sbatch\"");
    cluster.wait();
    cluster
        .run(&format!(
            "runtests --merge runs/{job}/*.json --json merged.json"
        ))
        .exits(1);
    let merged = runtests::report::read(cluster.sandbox.path("merged.json")).unwrap();
    assert_eq!(totals(&merged), totals(&cluster.sandbox.json(&[], 1)));

    let server = Server::start();
    cluster.sandbox.rust("load/test_get.rs", CLIENT);
    let job = cluster.submit(&format!(
        "\"$SUITES/slurm-load.sbatch\" load -p 4 --repeat 5 --threshold 'pass_rate>=95%' -- {}",
        server.address
    ));
    cluster.wait();
    let run = runtests::report::read(cluster.sandbox.path(format!("runs/{job}/all.json"))).unwrap();
    assert_eq!(
        (
            run.ok,
            run.parallel,
            run.passed,
            run.failed,
            server.times().len()
        ),
        (true, Some(8), 38, 2, 40)
    );

    let script = format!(
        "if [ $SLURMD_NODENAME = n2 ]; then echo $RUNTESTS_PID > runner; sleep 100; fi; until [ -e runner ]; do sleep 0.1; done; {PASS}"
    );
    cluster
        .sandbox
        .write("lost/test_a.sh", &script)
        .write("lost/test_b.sh", &script);
    let job = cluster.submit("--array=0-1 \"$SUITES/slurm-shards.sbatch\" lost");
    let runner = pid_in(&cluster.sandbox, "runner");
    drop(cluster.daemons.pop());
    signal("KILL", runner);
    cluster.wait();
    cluster
        .run(&format!("runtests --merge runs/{job}/*.json"))
        .refuses("missing shard");
}
