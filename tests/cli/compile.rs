//! `jamjit compile`.

use crate::Folder;

const GREETER: &str = "(print :building) (defn main [_ name] (print `hello ` name))";

#[test]
fn the_top_level_runs_once_and_main_runs_from_the_image() {
    let folder = Folder::with("app.janet", GREETER);
    assert_eq!(folder.output("compile app.janet -o out.jbc"), "building\n");
    assert_eq!(folder.output("run out.jbc you"), "hello you\n");
    assert_eq!(folder.output("compile app.janet"), "building\n");
    assert_eq!(folder.output("-i app.jbc again"), "hello again\n");
}

#[test]
fn a_failure_leaves_the_old_image_and_nothing_else() {
    for source in ["(unclosed", "(undefined)", "(error :late)", "(def f (file/temp))"] {
        let folder = Folder::with("app.janet", source);
        folder.write("app.jbc", "old");
        assert_eq!(folder.run("compile app.janet -o app.jbc").status.code(), Some(1), "{source}");
        assert_eq!(folder.read("app.jbc"), b"old");
        assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
    }
}

#[test]
fn a_bad_destination_is_refused_before_the_source_runs() {
    let folder = Folder::with("app.janet", GREETER);
    assert!(folder.refusal("compile app.janet -o ./app.janet").contains("would replace the input"));
    assert!(folder.refusal("compile app.janet -o absent/app.jbc").contains("absent/app.jbc"));
    assert_eq!(folder.read("app.janet"), GREETER.as_bytes());
}
