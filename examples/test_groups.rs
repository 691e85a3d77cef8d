//! Named tests in groups. Try `-k sorts`, `--exclude-tag slow`, `--shuffle` and `--list-tests`.

use cleartest::*;

fn main() {
    group("Vec", |g| {
        g.test("starts empty", || not_ok!(Vec::<u8>::new()));

        // A loop is the way to parametrise.
        for size in [1, 100_000] {
            g.test(format!("holds {size}"), move || {
                equals!(vec![0; size].len(), size)
            });
        }

        g.group("ordering", |g| {
            g.tag("slow");
            g.test("finds by halving", || {
                equals!([1, 2, 3].binary_search(&3), Ok(2))
            })
            .depends_on("sorts");
            g.test("sorts", || {
                let mut values = vec![3, 1, 2];
                values.sort();
                equals!(values, [1, 2, 3]);
            });
        });

        g.test("counts in eight bytes", || equals!(size_of::<usize>(), 8))
            .skip_if(
                cfg!(not(target_pointer_width = "64")),
                "not a 64-bit machine",
            );

        g.test("drops distant repeats", || {
            let mut values = vec![1, 2, 1];
            values.dedup();
            equals!(values, [1, 2]);
        })
        .expect_failure("dedup looks only at neighbours");
    });
}
