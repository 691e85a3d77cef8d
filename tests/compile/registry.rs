//! Dependencies that come from the registry.

use crate::sandbox::Sandbox;

#[test]
#[ignore = "needs the crate registry"]
fn frontmatter_turns_on_the_librarys_features_inside_and_outside_a_package() {
    let sandbox = Sandbox::new();
    let script = "---\n[dependencies]\ncleartest = { features = ['regex'] }\n---\nfn main() { cleartest::expect(TEXT).to_match('^a+$'); }";
    let script = script.replace("'^a+$'", "\"^a+$\"");
    sandbox.write("test_a.rs", script.replace("TEXT", "\"aa\""));
    sandbox
        .package("app", "app", "", "pub const TEXT: &str = \"ab\";")
        .write("app/test_a.rs", script.replace("TEXT", "app::TEXT"));
    sandbox.run(&["-r"]).exits(1).says("# 1 passed, 1 failed.");
}

#[test]
#[ignore = "needs the crate registry"]
fn the_packages_lock_file_decides_the_version() {
    let sandbox = Sandbox::new();
    sandbox.package(".", "app", "[dev-dependencies]\nitoa = '1'", "");
    // The buffer's constructor is in every version; the path of its source tells which this is.
    sandbox
        .rust("test_a.rs", "let _: u8 = itoa::Buffer::new(1);")
        .cargo(&["generate-lockfile"])
        .exits(0);
    for version in ["1.0.9", "1.0.11"] {
        sandbox
            .cargo(&["update", "itoa", "--precise", version])
            .exits(0);
        sandbox
            .run(&["--locked"])
            .exits(3)
            .says(&format!("itoa-{version}/src"));
    }
}
