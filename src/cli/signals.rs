//! Ctrl-C, and on Unix also SIGTERM and SIGHUP: cancel the job, and end the process if the job does not.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use super::console::Console;
use crate::storage::Cancel;

/// How long a cancelled job gets to notice. It may be blocked on a pipe, and never will.
const GRACE: Duration = Duration::from_millis(1500);

const POLL: Duration = Duration::from_millis(50);

pub(super) struct Signals {
    pub cancel: Cancel,
    exit_status: Arc<AtomicUsize>,
}

impl Signals {
    pub fn watch(console: Arc<Console>) -> Self {
        let cancel = Cancel::new();
        let exit_status = Arc::new(AtomicUsize::new(0));
        let next_signal_kills = Arc::new(AtomicBool::new(false));
        // Where a handler cannot be set, the signal kills the process, which is safe too.
        set_handlers(&cancel, &exit_status, &next_signal_kills);
        let status = exit_status.clone();
        let watched = cancel.clone();
        // With no thread to spare, a job still stops when it next checks for cancellation.
        let _ = std::thread::Builder::new().spawn(move || {
            while status.load(Ordering::Relaxed) == 0 {
                std::thread::sleep(POLL);
            }
            // Supervisors often signal both a process and its group; only a later signal is a second one.
            std::thread::sleep(4 * POLL);
            next_signal_kills.store(true, Ordering::Relaxed);
            std::thread::sleep(GRACE - 4 * POLL);
            while watched.saves_on_cancel() {
                std::thread::sleep(POLL);
            }
            console.clear();
            std::process::exit(status.load(Ordering::Relaxed) as i32);
        });
        Self { cancel, exit_status }
    }

    /// 128 plus the signal, if one came.
    pub fn exit_status(&self) -> Option<u8> {
        Some(self.exit_status.load(Ordering::Relaxed) as u8).filter(|&status| status > 0)
    }
}

#[cfg(unix)]
fn set_handlers(cancel: &Cancel, exit_status: &Arc<AtomicUsize>, next_signal_kills: &Arc<AtomicBool>) {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::flag;

    use crate::storage::platform::ignores_signal;

    let stop_on = |signal: i32| {
        let _ = flag::register_usize(signal, exit_status.clone(), 128 + signal as usize);
        let _ = flag::register(signal, cancel.switch());
    };
    // A signal that the parent ignored, as `nohup` does, stays ignored.
    for signal in [SIGINT, SIGTERM].into_iter().filter(|&signal| ignores_signal(signal) != Some(true)) {
        let _ = flag::register_conditional_shutdown(signal, 128 + signal, next_signal_kills.clone());
        stop_on(signal);
    }
    // A closing terminal may hang up twice, so a second SIGHUP does not kill. Where `nohup` cannot be
    // recognised, the signal is left alone.
    if ignores_signal(SIGHUP) == Some(false) {
        stop_on(SIGHUP);
    }
    // A write past `ulimit -f` then fails like one to a full disk, instead of killing the process.
    let _ = flag::register(SIGXFSZ, Arc::default());
}

/// Ctrl-C and Ctrl-Break give the status that SIGINT gives on Unix.
#[cfg(windows)]
fn set_handlers(cancel: &Cancel, exit_status: &Arc<AtomicUsize>, next_signal_kills: &Arc<AtomicBool>) {
    const INTERRUPTED: u8 = 130;
    let cancel = cancel.clone();
    let exit_status = exit_status.clone();
    let next_signal_kills = next_signal_kills.clone();
    let _ = ctrlc::set_handler(move || {
        if next_signal_kills.load(Ordering::Relaxed) {
            std::process::exit(INTERRUPTED.into());
        }
        exit_status.store(INTERRUPTED.into(), Ordering::Relaxed);
        cancel.cancel();
    });
}
