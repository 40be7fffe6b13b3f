//! Programmed I/O: what it costs, and what it does with a drive that it cannot reset.

use super::*;

#[test]
fn a_command_costs_six_writes_and_one_wait_a_block() {
    let mut rig = Rig::new(Fake::new(5000), false);
    rig.fake.drive().accesses = 0;
    rig.run(Read, 0, &[4096; 8]).unwrap();
    // The fake is busy for two looks before each of the four blocks, and not after the last.
    assert_eq!(rig.fake.drive().accesses, 6 + 4 * 3 + 1);
    assert_eq!(rig.fake.drive().yields, 0);
}

#[test]
fn any_block_size_works() {
    for (max_block, opcode) in [(0, 0x20), (1, 0x20), (2, 0xc4), (12, 0xc4), (128, 0xc4)] {
        let fake = Fake::new(5000);
        fake.drive().max_block = max_block;
        let mut rig = Rig::new(fake, false);
        rig.round_trip(3, &[1536, 2560, 4096, 512]);
        assert_eq!(rig.last_opcode(), opcode);
    }
}

#[test]
fn a_hung_read_times_out_then_fails_fast_then_recovers() {
    let mut rig = Rig::new(Fake::new(5000), false);
    rig.fake.drive().hangs = true;
    assert_eq!(rig.run(Read, 0, &[4096; 5]), Err(DiskError::TimedOut));
    assert!(rig.fake.drive().yields > 1000);

    rig.fake.drive().accesses = 0;
    assert_eq!(rig.run(Read, 0, &[512]), Err(DiskError::TimedOut));
    assert_eq!(rig.fake.drive().accesses, 1);

    come_back(&mut rig);
    rig.round_trip(50, &[4096]);
}

#[test]
fn an_abandoned_write_is_not_finished_with_other_data() {
    let mut rig = Rig::new(Fake::new(5000), false);
    rig.fake.drive().hangs = true;
    assert_eq!(rig.run(Write, 0, &[4096]), Err(DiskError::TimedOut));
    come_back(&mut rig);
    assert_eq!(rig.run(Write, 100, &[4096]), Err(DiskError::TimedOut));
    assert_eq!(rig.fake.media.counts().writes, 0);
}

#[test]
fn a_drive_that_vanishes_fails_a_flush() {
    let mut rig = Rig::new(Fake::new(5000), false);
    rig.fake.drive().forced_status = Some(0);
    assert_eq!(rig.run(Flush, 0, &[]), Err(DiskError::Failed));
}

fn come_back(rig: &mut Rig) {
    rig.fake.drive().hangs = false;
    while ide_driver::Channel::status(&mut rig.fake) & 0x80 != 0 {}
}
