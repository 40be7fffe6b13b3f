//! Cards that are missing, slow or failing. `Rig` checks that whatever succeeds is true.

use disk_api::DiskError::{Absent, Failed, TimedOut};
use disk_api::Operation::{Read, Write};
use disk_api::Watchdog;
use testkit::long_run;

use crate::card::{Card, Fault};
use crate::{Rig, ordinary_card};

const SECOND: u64 = 1_000_000;

#[test]
fn a_card_that_cannot_be_used_is_named_at_the_start() {
    let error_with = |change: fn(&mut Card)| {
        let mut card = ordinary_card();
        change(&mut card);
        Rig::open(Some(card), None).err()
    };
    assert_eq!(Rig::open(None, Some(1000)).err(), Some(Absent));
    assert_eq!(error_with(|card| card.tries_to_start = u32::MAX), Some(TimedOut));
    assert_eq!(error_with(|card| card.tries_to_start = 2000), None);
    assert_eq!(error_with(|card| card.takes_our_voltage = false), Some(Failed));
    assert_eq!(error_with(|card| card.is_locked = true), Some(Failed));
    // This is how a MultiMediaCard answers.
    assert_eq!(error_with(|card| card.unknown_commands = &[8, 55, 41]), Some(Failed));
}

#[test]
fn a_passing_fault_is_hidden_and_a_lasting_one_fails_its_command_alone() {
    let either_way = [Fault::Noise, Fault::Refused, Fault::PowerLoss];
    let cases = either_way.into_iter().flat_map(|fault| [(Read, fault), (Write, fault)]);
    for (operation, fault) in cases.chain([(Write, Fault::NotStored)]) {
        // The first, a middle and the last block of the command.
        for sector in [100, 104, 110] {
            let mut rig = Rig::new(ordinary_card());
            rig.fake.card().fault = Some((sector, fault, 2));
            assert_eq!(rig.transfer(operation, 100), Ok(()), "{operation:?} {fault:?}");
            rig.fake.card().fault = Some((sector, fault, usize::MAX));
            assert!(rig.transfer(operation, 100).is_err(), "{operation:?} {fault:?}");
            assert_eq!([rig.transfer(Write, 200), rig.transfer(Read, 300)], [Ok(()); 2]);
        }
    }
}

#[test]
fn a_slow_card_is_waited_for_while_other_processes_run() {
    let mut rig = Rig::new(ordinary_card());
    rig.fake.card().write_time = SECOND / 2;
    assert_eq!(rig.transfer(Write, 0), Ok(()));
    assert!(rig.fake.board().yields > 1000);

    // Time that other processes took is not held against the card.
    rig.fake.card().write_time = 15 * SECOND;
    rig.fake.board().turn = 10 * SECOND;
    assert_eq!(rig.transfer(Write, 0), Ok(()));
}

#[test]
fn a_card_that_hangs_times_out_and_is_used_again_when_it_recovers() {
    for operation in [Read, Write] {
        let mut rig = Rig::new(ordinary_card());
        rig.fake.card().fault = Some((3, Fault::Hang, 1));
        assert_eq!(rig.transfer(operation, 0), Err(TimedOut));
        assert!((2 * SECOND..3 * SECOND).contains(&rig.fake.board().now));
        rig.fake.board().now += 60 * SECOND;
        assert_eq!([rig.transfer(Write, 0), rig.transfer(Read, 0)], [Ok(()); 2]);
    }
}

#[test]
fn a_card_that_stays_busy_is_not_reset_and_then_left_alone() {
    let mut rig = Rig::new(ordinary_card());
    rig.fake.card().fault = Some((3, Fault::Hang, 1));
    assert_eq!([rig.transfer(Write, 0), rig.transfer(Read, 0)], [Err(TimedOut); 2]);
    let before = rig.fake.board().now;
    assert_eq!(rig.transfer(Read, 0), Err(TimedOut));
    assert!(rig.fake.board().now - before < 100);
    rig.fake.board().now += 2 * Watchdog::REST;
    assert_eq!(rig.transfer(Read, 0), Ok(()));
}

#[test]
fn a_stalled_controller_times_out() {
    for operation in [Read, Write] {
        let mut rig = Rig::new(ordinary_card());
        rig.fake.board().is_stalled = true;
        assert_eq!(rig.transfer(operation, 0), Err(TimedOut));
        rig.fake.board().is_stalled = false;
        assert_eq!(rig.transfer(operation, 0), Ok(()));
    }
}

#[test]
fn only_the_card_that_was_taken_out_is_taken_back() {
    let mut rig = Rig::new(ordinary_card());
    rig.fake.board().card = None;
    assert_eq!(rig.run(Write, 0, &[512]), Err(Absent));

    let mut stranger = ordinary_card();
    stranger.serial = 2;
    rig.fake.board().card = Some(stranger);
    assert_eq!([rig.transfer(Write, 0), rig.run(Read, 0, &[512])], [Err(Absent); 2]);
    assert!(rig.fake.card().blocks.is_empty());

    rig.fake.board().card = Some(ordinary_card());
    assert_eq!(rig.transfer(Write, 0), Ok(()));
}

#[test]
fn random_noise_never_passes_for_data() {
    let (mut rig, rounds) = (Rig::new(ordinary_card()), if long_run() { 20_000 } else { 300 });
    rig.fake.card().noise = Some((1e-3, fastrand::Rng::with_seed(1)));
    let mut successes = 0;
    for round in 0..rounds {
        let sizes = &[512, 512][..1 + round % 2];
        successes += usize::from(rig.write(round as u64 * 4, sizes).is_ok());
        successes += usize::from(rig.read(round as u64 * 4 + 2, sizes).is_ok());
    }
    assert!((rounds..2 * rounds).contains(&successes), "{successes}");
    rig.fake.card().noise = None;
    assert_eq!(rig.transfer(Write, 0), Ok(()));
}
