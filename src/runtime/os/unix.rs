//! For Unix. What only Linux has is marked so.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, symlink};
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};

use rustix::fs::{FlockOperation, Mode, OFlags};
use rustix::io::Errno;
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
    let file =
        Path::new("/sys/class/tty").join(port.canonicalize().ok()?.file_name()?).join("device/latency_timer");
    Some((fs::read_to_string(&file).ok()?.trim().parse().ok()?, file))
}

pub fn register(registry: &mio::Registry, port: &SerialStream, token: mio::Token) -> io::Result<()> {
    registry.register(&mut mio::unix::SourceFd(&port.as_raw_fd()), token, mio::Interest::READABLE)
}

pub fn is_device(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.file_type().is_char_device())
}

/// Whether `path` is the link of an emulator that is running.
pub fn is_emulated(path: &Path) -> bool {
    // Opening a real port could reset the board on it.
    fs::read_link(path).is_ok_and(|target| target.starts_with("/dev/pts"))
        && open_terminal(path)
            .is_ok_and(|terminal| matches!(claim(&terminal), Err(Errno::AGAIN | Errno::ACCESS)))
}

fn open_terminal(path: &Path) -> io::Result<File> {
    Ok(rustix::fs::open(path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())?.into())
}

/// Marks a terminal as an emulator's. A host's lock is of another kind, and does not meet this one.
fn claim(terminal: &File) -> Result<(), Errno> {
    rustix::fs::fcntl_lock(terminal, FlockOperation::NonBlockingLockExclusive)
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
        let (near_end, first) = SerialStream::pair()?;
        let target = PathBuf::from(first.name().unwrap_or_default());
        let far_end = open_terminal(&target)?;
        // Closing any handle to it would end the claim.
        drop(first);
        let _ = claim(&far_end);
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

/// Keeps Ctrl-C and a hang-up from reaching a child, which is ended in good order instead.
pub fn shield_from_terminal(command: &mut std::process::Command) {
    command.process_group(0);
}

/// Kills a child that was so shielded and has not been waited for, with all that it has started.
pub fn kill_family(child: u32) {
    if let Some(group) = i32::try_from(child).ok().and_then(rustix::process::Pid::from_raw) {
        let _ = rustix::process::kill_process_group(group, rustix::process::Signal::KILL);
    }
}

pub type LocalStream = UnixStream;

pub fn connect_locally(path: &Path) -> io::Result<LocalStream> {
    UnixStream::connect(path)
}

/// A socket that only this user can reach, at a path for as long as this lives.
pub struct LocalListener {
    listener: UnixListener,
    path: PathBuf,
}

impl LocalListener {
    pub fn bind(path: &Path) -> io::Result<Self> {
        if let Ok(there) = fs::symlink_metadata(path) {
            match there.file_type().is_socket().then(|| UnixStream::connect(path)) {
                // A run that was killed left it.
                Some(Err(error)) if error.kind() == io::ErrorKind::ConnectionRefused => {
                    fs::remove_file(path)?
                }
                Some(_) => return Err(io::Error::other("another program is listening there")),
                None => return Err(io::Error::other("something else is there; name a new path")),
            }
        }
        // The file is private from its first moment. No other thread is making files yet.
        let mask = rustix::process::umask(Mode::from_raw_mode(0o177));
        let listener = UnixListener::bind(path);
        rustix::process::umask(mask);
        let bound = Self { listener: listener?, path: path.to_owned() };
        bound.listener.set_nonblocking(true).map(|()| bound)
    }

    /// A client that is waiting, if it is this user's.
    pub fn accept(&self) -> Option<LocalStream> {
        let (stream, _) = self.listener.accept().ok()?;
        // The file's mode does not keep out root.
        #[cfg(target_os = "linux")]
        if rustix::net::sockopt::socket_peercred(&stream).ok()?.uid != rustix::process::geteuid() {
            return None;
        }
        stream.set_nonblocking(true).ok().map(|()| stream)
    }
}

impl Drop for LocalListener {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
