//! Tasks that run side by side, and do some of their steps in order.
//!
//! Task N does its first ordered step only after task N - 1 has done its first, and likewise for the second. When
//! one task fails, all others stop at their next ordered step.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::workers::lock;
use crate::error::{Error, Result};

/// The most steps that a task does in order.
const MAX_STEPS: usize = 2;

/// A step seldom takes longer than this. To sleep and be woken would take about as long, so a thread polls first.
const MAX_POLLING: Duration = Duration::from_micros(500);

/// Calls `attempt` until it succeeds, for a short while. Other threads may run in between.
fn poll<T>(mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    loop {
        let outcome = attempt();
        if outcome.is_some() || started.elapsed() > MAX_POLLING {
            return outcome;
        }
        std::thread::yield_now();
    }
}

/// Locks a mutex that others hold often, but never for long.
pub(crate) fn lock_soon<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    poll(|| mutex.try_lock().ok()).unwrap_or_else(|| lock(mutex))
}

/// Orders tasks that are numbered from 0, in the order in which they start.
#[derive(Default)]
pub(crate) struct Sequencer {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// For each step, the task that may do it next.
    next_task: [u64; MAX_STEPS],
    has_failed: bool,
}

impl Sequencer {
    /// Runs one task. All tasks must do the same number of ordered steps. A task that stops because another
    /// failed returns `Ok`, so that the first error is the one reported.
    pub fn run(&self, task: u64, work: impl FnOnce(&mut Ticket<'_>) -> Result<()>) -> Result<()> {
        let mut ticket = Ticket { sequencer: self, task, step: 0, is_done: false, was_stopped: false };
        let outcome = work(&mut ticket);
        ticket.is_done = outcome.is_ok();
        if ticket.was_stopped { Ok(()) } else { outcome }
    }

    pub fn has_failed(&self) -> bool {
        lock(&self.state).has_failed
    }
}

/// One task's place in the order.
pub(crate) struct Ticket<'s> {
    sequencer: &'s Sequencer,
    task: u64,
    /// The number of ordered steps that the task has done.
    step: usize,
    is_done: bool,
    /// Whether another task's failure stopped this one.
    was_stopped: bool,
}

impl Ticket<'_> {
    /// Waits until the task before has done this step, and then does it on `shared`.
    pub fn take<S, T>(&mut self, shared: &Mutex<S>, step: impl FnOnce(&mut S) -> Result<T>) -> Result<T> {
        let Sequencer { state, changed } = self.sequencer;
        let must_wait = |state: &mut State| state.next_task[self.step] != self.task && !state.has_failed;
        poll(|| (!must_wait(&mut lock(state))).then_some(()));
        self.was_stopped =
            changed.wait_while(lock(state), must_wait).unwrap_or_else(PoisonError::into_inner).has_failed;
        if self.was_stopped {
            return Err(Error::cancelled());
        }
        let done = step(&mut lock(shared))?;
        lock(state).next_task[self.step] += 1;
        changed.notify_all();
        self.step += 1;
        Ok(done)
    }
}

/// A task that ends early, by an error or a panic, wakes the others, which would otherwise wait for ever.
impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        if !self.is_done {
            lock(&self.sequencer.state).has_failed = true;
            self.sequencer.changed.notify_all();
        }
    }
}
