//! Set-up and teardown: typed fixtures, hooks and deferred clean-ups.

use std::fs;

use cleartest::*;

fn main() {
    let folder = &std::env::temp_dir().join(format!("cleartest-fixtures-{}", std::process::id()));

    group("notes", |g| {
        g.before_all(|| fs::create_dir(folder));
        // This fails if a test left a file behind.
        g.after_all(|| fs::remove_dir(folder));

        // Each test gets a fresh value, and it is torn down even after a panic.
        let note = g
            .fixture(|| {
                let path = folder.join("note");
                fs::write(&path, "").expect("the folder can be written");
                path
            })
            .teardown(|path| fs::remove_file(path));

        g.test_with("starts empty", &note, |path| {
            not_ok!(fs::read(path).unwrap())
        });

        g.group("with text", |g| {
            // This one builds on its parent's. The test gets both values.
            let written = note.and(|path| {
                fs::write(path, "milk").expect("the note can be written");
                "milk"
            });

            g.test_with("can be copied", &written, |(path, text)| {
                let copy = path.with_extension("bak");
                must(ok!(fs::copy(path, &copy)));
                let to_remove = copy.clone();
                defer(move || _ = fs::remove_file(to_remove));
                equals!(fs::read_to_string(copy).unwrap(), text);
            });
        });
    });
}
