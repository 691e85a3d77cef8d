//! A suite that sets up a real PostgreSQL and a real nginx.

use std::collections::HashSet;

use crate::live::{Live, is_alive, wait_for_death};
use crate::sandbox::{Sandbox, wait_for};

const CONFIG: &str = r#"
[[setup]]
name = "initdb"
timeout = "5m"
env = { PGDATA = "$RUNTESTS_SCRATCH/pg", PGHOST = "127.0.0.1", PGUSER = "postgres" }
command = '''
set -e
PATH=$(ls -d /usr/lib/postgresql/*/bin | tail -1):$PATH
mkdir "$PGDATA"
# PostgreSQL refuses to run as root.
if [ "$(id -u)" = 0 ]; then
    AS='setpriv --reuid=postgres --regid=postgres --clear-groups'
    chmod 711 "$RUNTESTS_SCRATCH"
    chown postgres "$PGDATA"
fi
printf 'PATH=%s:/usr/sbin\nAS=%s\n' "$PATH" "$AS" >> "$RUNTESTS_ENV"
cd / && $AS initdb --auth=trust --username=postgres --no-sync
'''

[[setup]]
name = "postgres"
ports = ["PGPORT"]
command = "cd / && $AS postgres -k '' -h 127.0.0.1 -c fsync=off"
ready = { command = "pg_isready" }

[[setup]]
name = "schema"
command = '''
set -e
createdb schema
psql -d schema -c 'create table owners (name text primary key)'
for slot in 1 2 3; do createdb --template=schema app_$slot; done
'''
teardown = "for slot in 1 2 3; do dropdb --force app_$slot || exit; done"

[[setup]]
name = "nginx"
ports = ["WEB_PORT"]
command = '''
cd "$RUNTESTS_SCRATCH"
{
    echo 'daemon off; pid nginx.pid; events {} http { access_log off;'
    for kind in client_body proxy fastcgi uwsgi scgi; do echo "${kind}_temp_path temp;"; done
    echo "server { listen 127.0.0.1:$WEB_PORT; return 200 $PGPORT; } }"
} > nginx.conf
nginx -p . -c nginx.conf -e stderr
'''
ready = { port = "WEB_PORT" }
"#;

/// Writes the ids of both servers' processes to a file.
const LIST_PROCESSES: &str = r#"
for id in $(head -1 "$PGDATA/postmaster.pid") $(cat "$RUNTESTS_SCRATCH/nginx.pid"); do
    echo $id $(cat /proc/$id/task/$id/children)
done > new.$$ && mv new.$$ processes
"#;

/// Each instance waits until the other run is up too, and then has its slot's table to itself.
const SCRIPT: &str = r#"
echo "$PGPORT $WEB_PORT" > ports.$RUN
until [ -e ports.a -a -e ports.b ]; do sleep 0.05; done
sql() { psql -Atq -d app_$RUNTESTS_SLOT -c "$1"; }
is() { [ "$1" = "$2" ] || printf 'not '; echo "ok - $3"; }
echo 1..2
sql "insert into owners values ('$$')"
is "$(curl -s --noproxy '*' http://127.0.0.1:$WEB_PORT/)" "$PGPORT" 'nginx is that of this run'
is "$(sql 'delete from owners returning name')" $$ 'the database is that of this slot'
"#;

fn processes(sandbox: &Sandbox) -> Vec<u32> {
    let ids = sandbox.read("processes");
    let ids: Vec<_> = ids.split_whitespace().flat_map(str::parse).collect();
    assert!(ids.len() > 5, "{ids:?}");
    ids
}

#[test]
#[ignore = "needs PostgreSQL, nginx and curl"]
fn two_runs_at_once_do_not_collide() {
    let sandbox = Sandbox::new();
    sandbox
        .write("runtests.toml", CONFIG)
        .write("test_a.sh", format!("{LIST_PROCESSES}{SCRIPT}"));
    let runs = ["a", "b"].map(|run| {
        let mut command = sandbox.command(&["-q", "-p", "6", "-j", "3", "--timeout", "2m"]);
        Live::start(&sandbox, command.env("RUN", run))
    });
    for run in runs {
        run.end().exits(0).says("# 12 passed, 0 failed.");
    }
    let ports = sandbox.read("ports.a") + &sandbox.read("ports.b");
    assert_eq!(HashSet::<_>::from_iter(ports.split_whitespace()).len(), 4);
    assert!(!processes(&sandbox).into_iter().any(is_alive));
}

/// A backend leaves the group, and while it is busy it does not notice that its parent has died.
#[test]
#[ignore = "needs PostgreSQL and nginx"]
fn a_busy_backend_does_not_outlive_a_runner_that_is_killed() {
    let script = format!(
        r#"psql -c 'do $$ begin for n in 1..2000000000 loop perform 1; end loop; end $$' &
        until psql -Atc "select query from pg_stat_activity" | grep -q '^do '; do sleep 0.05; done
        {LIST_PROCESSES} wait"#
    );
    let sandbox = Sandbox::new();
    sandbox
        .write("runtests.toml", CONFIG)
        .write("test_a.sh", script);
    let live = Live::start(&sandbox, &mut sandbox.command(&[]));
    wait_for("the query", || sandbox.path("processes").exists());
    live.signal("KILL");
    processes(&sandbox).into_iter().for_each(wait_for_death);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_manuals_recipe_gives_each_test_a_clean_database() {
    let page = std::fs::read_to_string(crate::sandbox::checkout().join("docs/reference/setup.md"))
        .unwrap();
    let section = page.split("### A clean database").nth(1).unwrap();
    let block = |language| {
        section
            .split(&format!("```{language}\n"))
            .nth(1)
            .unwrap()
            .split("```")
            .next()
            .unwrap()
    };
    let sandbox = Sandbox::new();
    sandbox
        .write("runtests.toml", block("toml"))
        .write("schema.sql", "create table users (name text);")
        .write("test_a.rs", block("rust"))
        .write("test_b.rs", block("rust"));
    for jobs in ["1", "4"] {
        sandbox
            .run(&["-q", "-j", jobs])
            .exits(0)
            .says("# 6 passed, 0 failed.");
    }
}
