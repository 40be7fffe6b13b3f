//! Group commit: clients that call `fsync` at about the same time share one commit.
//!
//! A commit takes long, and the server does nothing else meanwhile. So if each client had its own,
//! eight clients would each get an eighth of the disk. Instead, the server remembers who took part
//! in the last commit. They are likely to come again, so the next commit waits a moment for them.
//! A client that is alone never waits, and one that fails to come is not waited for again.
//!
//! A round has two waits, each with its own time limit: for the members, and then for their data.

use abi::env::EnvId;
use heapless::Vec;

/// The most clients that are waited for. Others can still share the commit.
const MAX_MEMBERS: usize = 32;
/// Microseconds to wait for the next member: half of what a commit takes, within these bounds.
const WAIT_BOUNDS: (u64, u64) = (500, 2000);
/// After so many microseconds without a commit, the members are not expected any more.
const LIFETIME: u64 = 100_000;
/// Clients that take turns, as under a lock, can never come together. So after each wait for which
/// nobody came, more commits go without waiting, up to so many.
const MAX_BACKOFF: u8 = 32;

#[derive(Clone, Copy)]
struct Member {
    client: EnvId,
    has_come: bool,
}

#[derive(Default)]
pub struct CommitGroup {
    members: Vec<Member, MAX_MEMBERS>,
    /// How many commits there have been. It wraps.
    round: u32,
    /// When the last commit ended, and how long it took.
    last_commit: Option<(u64, u64)>,
    /// When the present wait ends.
    deadline: Option<u64>,
    is_overdue: bool,
    /// Whether the wait for the members is over.
    is_writing: bool,
    rounds_without_wait: u8,
    /// The rounds without a wait that the next useless wait will cause.
    backoff: u8,
}

impl CommitGroup {
    /// Notes that a client needs the next commit, and gives that commit's round.
    pub fn join(&mut self, client: EnvId, now: u64, is_alive: impl Fn(EnvId) -> bool) -> u32 {
        let is_stale = !self.is_busy(now);
        self.members.retain(|member| member.has_come || !is_stale && is_alive(member.client));
        let is_news = match self.members.iter_mut().find(|member| member.client == client) {
            Some(member) => !core::mem::replace(&mut member.has_come, true),
            None => self.members.push(Member { client, has_come: true }).is_ok(),
        };
        // Each member delays the deadline only once, so the wait ends.
        if !self.is_writing && (is_news || self.deadline.is_none()) {
            let wait = (self.commit_time() / 2).clamp(WAIT_BOUNDS.0, WAIT_BOUNDS.1);
            self.deadline = Some(now + wait);
        }
        self.round
    }

    fn commit_time(&self) -> u64 {
        self.last_commit.map_or(0, |(_, took)| took)
    }

    /// Whether commits are following each other closely.
    pub fn is_busy(&self, now: u64) -> bool {
        self.last_commit.is_some_and(|(end, _)| now - end < LIFETIME)
    }

    /// Whether the members of a round should start to write their data.
    pub fn has_gathered(&self, round: u32) -> bool {
        self.is_writing || self.members.iter().all(|member| member.has_come) || self.gives_up(round)
    }

    /// Ends the wait for the members, and starts the wait for their data.
    pub fn begin_writing(&mut self, round: u32, now: u64) {
        if round != self.round || self.is_writing {
            return;
        }
        let is_shared = self.members.iter().filter(|member| member.has_come).count() > 1;
        (self.rounds_without_wait, self.backoff) = match (is_shared, self.is_overdue) {
            (true, _) => (0, 0),
            (false, true) => (self.backoff, MAX_BACKOFF.min(2 * self.backoff + 1)),
            (false, false) => (self.rounds_without_wait.saturating_sub(1), self.backoff),
        };
        // Data that comes later needs a second commit, so it is worth waiting as long as one takes.
        self.deadline = Some(now + self.commit_time().max(WAIT_BOUNDS.1));
        (self.is_writing, self.is_overdue) = (true, false);
    }

    /// Whether the wait for a round's data is over.
    pub fn can_commit(&self, round: u32, has_data_in_flight: bool) -> bool {
        !has_data_in_flight || self.gives_up(round)
    }

    /// Whether a round should wait no longer, even for members or data that are still missing.
    fn gives_up(&self, round: u32) -> bool {
        let is_alone = self.members.len() == 1 || self.rounds_without_wait > 0;
        round != self.round || self.is_overdue || is_alone
    }

    /// Microseconds until the wait is over. At 0 it is.
    pub fn time_left(&mut self, now: u64) -> u32 {
        let left = self.deadline.map_or(0, |deadline| deadline.saturating_sub(now));
        self.is_overdue = left == 0;
        left as u32
    }

    /// Notes the round's commit, unless another member has done it.
    pub fn end_round(&mut self, round: u32, (start, end): (u64, u64)) {
        if round == self.round {
            self.members.retain_mut(|member| core::mem::take(&mut member.has_come));
            (self.round, self.last_commit) = (round.wrapping_add(1), Some((end, end - start)));
            (self.deadline, self.is_overdue, self.is_writing) = (None, false, false);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn join(group: &mut CommitGroup, client: u32, now: u64) -> bool {
        let round = group.join(EnvId(client), now, |client| client != EnvId(9));
        group.has_gathered(round)
    }

    #[test]
    fn a_commit_waits_only_for_living_clients_that_came_lately() {
        let mut group = CommitGroup::default();
        assert!(join(&mut group, 1, 0));
        group.end_round(0, (0, 3000));
        assert!(!join(&mut group, 2, 3000) && join(&mut group, 1, 3100));
        group.end_round(1, (3100, 6100));

        assert!(!join(&mut group, 1, 7000));
        assert_eq!((group.time_left(7000), group.time_left(8500)), (1500, 0));
        assert!(group.has_gathered(2));
        group.end_round(2, (8500, 9000));
        assert!(join(&mut group, 1, 9000), "the other one is not waited for twice");

        join(&mut group, 9, 9000);
        group.end_round(3, (9000, 9500));
        assert!(join(&mut group, 1, 9500), "9 has died");
        group.end_round(4, (9500, 10_000));
        assert!(join(&mut group, 2, 10_000 + LIFETIME));
    }

    #[test]
    fn clients_that_take_turns_seldom_wait_for_each_other() {
        let (mut group, mut now, mut waits) = (CommitGroup::default(), 0, 0);
        for round in 0..100 {
            if !join(&mut group, round % 2, now) {
                now += u64::from(group.time_left(now));
                waits += u32::from(group.time_left(now) == 0);
            }
            group.begin_writing(round, now);
            group.end_round(round, (now, now));
        }
        assert_eq!(waits, 8);
    }
}
