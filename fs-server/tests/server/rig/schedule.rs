//! Running several clients, the disk and the server's idle work in a random order.

use std::cell::RefCell;
use std::pin::Pin;
use std::task::{Context, Waker};

use fastrand::Rng;

use super::Rig;

pub type Client<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// Runs the clients to their ends, and checks the server's invariants after every step.
pub fn interleave(rig: &RefCell<Rig>, random: &mut Rng, mut clients: Vec<Client<'_>>) {
    for _ in 0..100_000 {
        if clients.is_empty() {
            return;
        }
        // Bursts let one client get far ahead of the others, as a time slice does.
        let (choice, burst) =
            (random.usize(..clients.len() + 2), random.choice([1, 1, 2, 12]).unwrap());
        if let Some(client) = clients.get_mut(choice) {
            let mut context = Context::from_waker(Waker::noop());
            if (0..burst).any(|_| client.as_mut().poll(&mut context).is_ready()) {
                drop(clients.swap_remove(choice));
            }
        } else if choice == clients.len() {
            let mut rig = rig.borrow_mut();
            rig.kernel().microseconds.iter_mut().for_each(|now| *now += 100);
            rig.server.on_idle();
        } else if rig.borrow().driver.complete_one() {
            rig.borrow_mut().server.on_interrupt();
        }
        rig.borrow().server.check_invariants();
    }
    panic!("a client waits for ever");
}
