//! The calls that differ between systems, each with a portable fallback.

pub use self::system::*;

#[cfg(unix)]
mod system {
    use std::fs::{self, File};
    use std::io;
    use std::os::unix::fs::{FileTypeExt, MetadataExt, symlink};
    use std::path::{Path, PathBuf};

    use rustix::fs::{Mode, OFlags};
    use serialport::SerialPort;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
    use tokio_serial::SerialStream;

    use crate::cycle::Ending;

    pub const SIGNALS: &[(i32, Ending)] = &[
        (SIGINT, Ending::Interrupted),
        (SIGTERM, Ending::Interrupted),
        (SIGQUIT, Ending::Interrupted),
        (SIGHUP, Ending::HangUp),
    ];

    /// Past a limit on file size a write should fail, as on a full disk, not kill the process.
    pub const HARMLESS_SIGNALS: &[i32] = &[SIGXFSZ];

    /// Asks the kernel to wake this thread on time, not when convenient.
    pub fn sharpen_timers() {
        #[cfg(target_os = "linux")]
        let _ = rustix::thread::set_current_timer_slack(std::num::NonZeroU64::new(1));
    }

    /// Whether `path` is a link left by an emulator that was killed.
    ///
    /// Its pseudo-terminal is gone, or is newer than the link and so is somebody else's.
    pub fn is_stale_link(path: &Path) -> bool {
        let (Ok(target), Ok(link)) = (fs::read_link(path), fs::symlink_metadata(path)) else { return false };
        let is_newer = |terminal: fs::Metadata| {
            (terminal.ctime(), terminal.ctime_nsec()) > (link.ctime(), link.ctime_nsec())
        };
        target.starts_with("/dev/pts") && fs::metadata(path).map_or(true, is_newer)
    }

    /// For an FTDI adapter: how many milliseconds it may hold bytes back, and the file that sets that.
    pub fn latency_timer(port: &Path) -> Option<(u32, PathBuf)> {
        let file = Path::new("/sys/class/tty")
            .join(port.canonicalize().ok()?.file_name()?)
            .join("device/latency_timer");
        Some((fs::read_to_string(&file).ok()?.trim().parse().ok()?, file))
    }

    pub fn is_device(path: &Path) -> bool {
        fs::metadata(path).is_ok_and(|file| file.file_type().is_char_device())
    }

    /// The far end of a pseudo-terminal, linked at a path for as long as this lives.
    pub struct LinkedTerminal {
        link: PathBuf,
        target: PathBuf,
        /// Held open, or the near end would hang up whenever no host is there.
        far_end: File,
    }

    impl LinkedTerminal {
        /// Must be called inside a tokio runtime.
        pub fn create(link: &Path) -> io::Result<(SerialStream, Self)> {
            let (near_end, far_end) = SerialStream::pair()?;
            let target = PathBuf::from(far_end.name().unwrap_or_default());
            let far_end =
                rustix::fs::open(&target, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())?
                    .into();
            symlink(&target, link)?;
            Ok((near_end, Self { link: link.to_owned(), target, far_end }))
        }

        /// A host that was killed leaves the terminal marked as its own. Its file lock, which
        /// keeps a second host out, dies with it.
        pub fn admit_next_host(&self) {
            let _ = rustix::termios::ioctl_tiocnxcl(&self.far_end);
        }
    }

    impl Drop for LinkedTerminal {
        fn drop(&mut self) {
            if fs::read_link(&self.link).is_ok_and(|target| target == self.target) {
                let _ = fs::remove_file(&self.link);
            }
        }
    }
}

#[cfg(not(unix))]
mod system {
    use std::io;
    use std::path::Path;

    use signal_hook::consts::{SIGINT, SIGTERM};
    use tokio_serial::SerialStream;

    use crate::cycle::Ending;

    pub const SIGNALS: &[(i32, Ending)] = &[(SIGINT, Ending::Interrupted), (SIGTERM, Ending::Interrupted)];

    pub const HARMLESS_SIGNALS: &[i32] = &[];

    pub fn sharpen_timers() {}

    pub fn latency_timer(_: &Path) -> Option<(u32, std::path::PathBuf)> {
        None
    }

    pub fn is_stale_link(_: &Path) -> bool {
        false
    }

    pub fn is_device(path: &Path) -> bool {
        !path.is_file()
    }

    pub struct LinkedTerminal;

    impl LinkedTerminal {
        pub fn create(_: &Path) -> io::Result<(SerialStream, Self)> {
            Err(io::Error::other("this system has no pseudo-terminals: name a serial port"))
        }

        pub fn admit_next_host(&self) {}
    }
}
