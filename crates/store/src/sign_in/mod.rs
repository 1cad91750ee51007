//! Sign-ins that are under way, and the console's sessions.

mod console_sessions;
mod flows;

pub use self::console_sessions::ConsoleSession;
