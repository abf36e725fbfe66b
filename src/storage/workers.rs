//! Spreading work over threads. If the system has none to give, fewer do the work.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;

use super::Context;
use super::bytes::Cursor;
use crate::error::Result;

/// Locks `mutex`. A poisoned one means a panic that is already on its way up.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does `work` on every task. Each worker is a thread that takes the next task when it is free.
pub(crate) fn for_each<W: Send, T>(
    workers: &mut [W],
    tasks: impl Iterator<Item = T> + Send,
    work: impl Fn(&mut W, T) -> Result<()> + Sync,
) -> Result<()> {
    let useful = tasks.size_hint().1.unwrap_or(usize::MAX).clamp(1, workers.len());

    let workers = Mutex::new(workers.iter_mut());
    let tasks = Mutex::new(tasks);
    let failed = AtomicBool::new(false);
    on_threads(useful, &|| {
        let worker = lock(&workers).next().expect("there are no more threads than workers");
        while !failed.load(Ordering::Relaxed) {
            let Some(task) = lock(&tasks).next() else { break };
            work(worker, task).inspect_err(|_| failed.store(true, Ordering::Relaxed))?;
        }
        Ok(())
    })
}

/// Calls `run` on up to `count` threads, of which this is one. It is not generic, so it is compiled only once.
fn on_threads(count: usize, run: &(dyn Fn() -> Result<()> + Sync)) -> Result<()> {
    thread::scope(|scope| {
        let start = |_| thread::Builder::new().spawn_scoped(scope, run).ok();
        let threads: Vec<_> = (1..count).map_while(start).collect();
        let own_result = run();
        threads.into_iter().map(join).fold(own_result, Result::and)
    })
}

/// As [`for_each`], on the job's threads, for workers that have no state of their own.
pub(crate) fn for_all<T>(
    context: &Context,
    tasks: impl IntoIterator<Item = T, IntoIter: Send>,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    for_each(&mut vec![(); context.threads()], tasks.into_iter(), |(), task| work(task))
}

/// As [`for_all`], with the tasks' results in order.
pub(crate) fn map<T: Send, R: Send>(
    context: &Context,
    tasks: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let tasks: Vec<T> = tasks.into_iter().collect();
    let mut results: Vec<Option<R>> = tasks.iter().map(|_| None).collect();
    for_all(context, tasks.into_iter().zip(&mut results), |(task, result)| {
        *result = Some(work(task)?);
        Ok(())
    })?;
    Ok(results.into_iter().flatten().collect())
}

/// The batches that a [`pipeline`] keeps in flight.
const PIPELINE_BATCHES: usize = 3;

/// The batches that a [`pipeline`] does on the calling thread alone.
const BATCHES_BEFORE_THREAD: usize = 2;

/// Runs `consume` on each batch that `produce` fills, until that returns false; on two threads if
/// the job has them.
pub(crate) fn pipeline<B: Default + Send>(
    context: &Context,
    mut produce: impl FnMut(&mut B) -> Result<bool> + Send,
    mut consume: impl FnMut(&mut B) -> Result<()>,
) -> Result<()> {
    // Starting a thread takes longer than the whole of a short stream.
    let mut batch = B::default();
    for _ in 0..BATCHES_BEFORE_THREAD {
        if !produce(&mut batch)? {
            return Ok(());
        }
        consume(&mut batch)?;
    }
    drop(batch);
    if context.threads() > 1
        && let Some(result) = on_two_threads(&mut produce, &mut consume)
    {
        return result;
    }
    let mut batch = B::default();
    while produce(&mut batch)? {
        consume(&mut batch)?;
    }
    Ok(())
}

/// The size of the batches of a [`relay`]. Its buffers take six times this, unless a record is over half of it.
pub(crate) const RELAYED_BYTES: usize = 128 << 10;

/// A [`pipeline`] of byte records. `put_next` appends one by `put_counted`, or returns false at the end.
pub(crate) fn relay(
    context: &Context,
    mut put_next: impl FnMut(&mut Vec<u8>) -> Result<bool> + Send,
    mut each: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let fill = |batch: &mut Vec<u8>| {
        batch.clear();
        batch.reserve_exact(2 * RELAYED_BYTES);
        while batch.len() < RELAYED_BYTES && put_next(batch)? {}
        Ok(!batch.is_empty())
    };
    pipeline(context, fill, |batch| {
        let mut cursor = Cursor(batch);
        std::iter::from_fn(|| cursor.counted()).try_for_each(&mut each)
    })
}

/// Runs a [`pipeline`] with the producer on a second thread. Returns `None` if the system gives none.
fn on_two_threads<B: Default + Send>(
    produce: &mut (dyn FnMut(&mut B) -> Result<bool> + Send),
    consume: &mut dyn FnMut(&mut B) -> Result<()>,
) -> Option<Result<()>> {
    thread::scope(|scope| {
        let (send_full, full) = mpsc::channel();
        let (send_spent, spent) = mpsc::channel();
        let fill = move || {
            for mut batch in std::iter::repeat_with(B::default).take(PIPELINE_BATCHES).chain(spent) {
                if !produce(&mut batch)? || send_full.send(batch).is_err() {
                    break;
                }
            }
            Ok(())
        };
        let producer = thread::Builder::new().spawn_scoped(scope, fill).ok()?;
        let consumed = full.into_iter().try_for_each(move |mut batch| {
            consume(&mut batch)?;
            // The producer may have finished, and needs no more batches.
            let _ = send_spent.send(batch);
            Ok(())
        });
        Some(join(producer).and(consumed))
    })
}

pub(super) fn join<T>(thread: thread::ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
