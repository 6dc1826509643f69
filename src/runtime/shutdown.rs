//! The one flag that ends a run, and the signals and panics that raise it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::{io, panic};

use super::os;
use crate::cycle::Ending;

/// The flag holds an index into this, from 1.
const ENDINGS: [Ending; 4] = [Ending::Quit, Ending::Interrupted, Ending::HangUp, Ending::Panic];

static FLAG: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static SAFE_ACTION: OnceLock<Box<dyn Fn() + Send + Sync>> = OnceLock::new();
static PANIC_MESSAGE: Mutex<Option<String>> = Mutex::new(None);

fn code(ending: Ending) -> usize {
    ENDINGS.iter().position(|known| *known == ending).map_or(0, |index| index + 1)
}

/// From here on, signals end the run in good order instead of killing the process.
pub fn catch_signals() -> io::Result<()> {
    catch_signals_but(None)
}

/// The same, but the signals for one ending do nothing.
pub fn catch_signals_but(ignored: Option<Ending>) -> io::Result<()> {
    for &(signal, ending) in os::SIGNALS {
        let flag = if ignored == Some(ending) { Arc::default() } else { FLAG.clone() };
        signal_hook::flag::register_usize(signal, flag, code(ending))?;
    }
    for &signal in os::HARMLESS_SIGNALS {
        signal_hook::flag::register(signal, Arc::default())?;
    }
    Ok(())
}

/// Makes a panic on any thread cut the drives first and then end the run.
///
/// The message is kept for [`take_panic_message`], since printing it could block on a hung terminal.
pub fn catch_panics() {
    panic::set_hook(Box::new(|panic| {
        request(Ending::Panic);
        if let Some(make_safe) = SAFE_ACTION.get() {
            make_safe();
        }
        if let Ok(mut message) = PANIC_MESSAGE.lock() {
            message.get_or_insert_with(|| panic.to_string());
        }
    }));
}

/// What a panic does to cut the drives. It must not block.
pub fn on_panic(make_safe: impl Fn() + Send + Sync + 'static) {
    let _ = SAFE_ACTION.set(Box::new(make_safe));
}

pub fn take_panic_message() -> Option<String> {
    PANIC_MESSAGE.lock().ok()?.take()
}

/// Of several reasons to end, the gravest is kept.
pub fn request(ending: Ending) {
    FLAG.fetch_max(code(ending), Ordering::SeqCst);
}

pub fn requested() -> Option<Ending> {
    ENDINGS.get(FLAG.load(Ordering::SeqCst).checked_sub(1)?).copied()
}
