//! When clients last got scopes and used credentials, to the hour.

mod read;
mod recorder;
mod seen;
mod write;

pub use self::read::{ClientUsage, LastUses, Unused, UnusedKind, UseOf};
pub use self::recorder::{Recorder, RecorderStats};

/// A use is recorded once in each such period, in seconds.
const PERIOD: u64 = 3600;

/// The id under which all ephemeral clients are recorded. No client has it.
const EPHEMERAL: &str = "";
