//! `line-count [DIRECTORY]`: prints the lines in each file there, and keeps the total in `total.txt`.
#![no_std]
#![no_main]

use libuser::{Args, File, Result, eprintln, fs, lossy, println};

libuser::entry!(main);

fn main(mut args: Args) -> u8 {
    let directory = args.nth(1).unwrap_or(b".");
    match count_directory(directory) {
        Ok(()) => 0,
        Err(error) => {
            eprintln!("line-count: {}: {error}", lossy(directory));
            1
        }
    }
}

fn count_directory(path: &[u8]) -> Result<()> {
    let entries = fs::read_dir(path)?;
    let directory = entries.fd();
    let mut total = 0;
    for entry in entries {
        let entry = entry?;
        if !entry.status().is_directory() {
            let lines = count_lines(&File::open(directory.join(entry.name()))?)?;
            println!("{lines:6} {}", entry.name());
            total += lines;
        }
    }

    let report = File::create("total.txt")?;
    writeln!(report, "{total}")?;
    // Once this succeeds, the file is on the disk.
    report.close()
}

fn count_lines(file: &File) -> Result<usize> {
    let (mut buffer, mut lines) = ([0; 4096], 0);
    while let length @ 1.. = file.read(&mut buffer)? {
        lines += buffer[..length].iter().filter(|&&byte| byte == b'\n').count();
    }
    Ok(lines)
}
