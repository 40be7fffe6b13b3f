//! Commands that name a file of the host, and `--boot` programs that print.

use std::fs;

use testkit::Image;
use tests::{Board, Folder, Outcome, Run, compile_c_text, on_each_board};

fn run_in(folder: &Folder, run: &Run, command: &[&str]) -> Outcome {
    Outcome::of(run.prepare().args(command).current_dir(folder))
}

#[test]
fn a_program_of_the_host_runs_unless_the_guest_has_one_of_its_name() {
    let source = r#"#include <lib.h>
        int main(int argc, char **argv) {
            char input[9] = "", file[9] = "";
            read(0, input, 8);
            if (read(open(argv[1], O_RDONLY), file, 8) < 0) return 9;
            printf("%s %d %s %s\n", argv[0], argc, input, file);
            return 0;
        }"#;
    on_each_board(|board| {
        let program = fs::read(compile_c_text(board, source)).unwrap();
        let folder = Folder::new().with("poem.txt", "host").with("head", "no program");
        ["wc.b", "bin/cat", "echo", "both.b", "same.b"]
            .iter()
            .for_each(|name| folder.write(name, &program));
        let image = Image::course_disk();
        image.put("poem.txt", b"verse");
        image.put("BOTH.B", b"#!sh\necho disk");
        image.put("same.b", &program);
        let run = Run::new(board).disk(image.path()).stdin("typed");
        for (command, output) in [
            ("./wc.b", "./wc.b 2 typed verse\n"),
            ("wc.b", "wc.b 2 typed verse\n"),
            ("bin/cat", "bin/cat 2 typed verse\n"),
            ("./same.b", "./same.b 2 typed verse\n"),
            ("echo", "poem.txt\n"),
            ("head", "verse"),
        ] {
            assert_eq!(run_in(&folder, &run, &[command, "poem.txt"]).success(), output);
        }
        let hidden = run_in(&folder, &run, &["./both.b"]);
        hidden.failure(0, "running the disk's ./both.b, which differs from the host's");
        assert_eq!(hidden.text(), "disk\n");
        let by_absolute_path = run.command([folder.path("both.b"), "poem.txt".into()]);
        assert!(by_absolute_path.success().ends_with("both.b 2 typed verse\n"));

        let utility = run_in(&folder, &Run::new(board), &["cat", "poem.txt"]);
        assert!(utility.stderr.contains("poem.txt is a file of the host"), "{utility:?}");
        let without_disk = run_in(&folder, &Run::new(board), &["./wc.b", "poem.txt"]);
        without_disk.failure(9, "poem.txt is a file of the host");

        let other = if board == Board::Mipsel { Board::Riscv64 } else { Board::Mipsel };
        run_in(&folder, &Run::new(other), &["./wc.b"]).failure(125, &format!("built for {board}"));
    });
}

#[test]
fn a_disk_or_a_source_given_as_the_command_gets_a_hint() {
    let disk = fs::read(Image::mkfs(1 << 20, &[]).path()).unwrap();
    let folder = Folder::new().with("card", disk).with("wc.c", "int main;");
    let run = |command| run_in(&folder, &Run::new(Board::Mipsel), &[command, "ls"]);
    run("card").failure(127, "--disk card");
    run("absent.img").failure(127, "--disk absent.img");
    run("./wc.c").failure(127, "'mosfat cc'");
    run("./absent.b").failure(127, "No such file");
}

#[test]
fn a_boot_program_is_told_where_its_printf_goes() {
    let open = r#"open("a", O_RDWR | O_CREAT); open("b", O_RDWR | O_CREAT);"#;
    let boot = |start: &str| {
        let main = format!(r#"int main(void) {{ {start} printf("x"); printf("y"); }}"#);
        let program = compile_c_text(Board::Mipsel, &format!("#include <lib.h>\n{main}"));
        Run::new(Board::Mipsel).boot(&program).output()
    };
    boot("").failure(0, "the printed text is lost");
    boot(open).failure(0, "the printed text goes into the file");
    assert_eq!(boot(&format!("{open} dup(0, 1);")).success(), "");
    assert_eq!(boot("opencons(); opencons();").success(), "xy");
}
