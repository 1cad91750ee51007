//! Seconds as people write them.

const UNITS: [(&[&str], u64); 4] = [
    (&["d", "day", "days"], 86_400),
    (&["h", "hour", "hours"], 3600),
    (&["m", "min", "minute", "minutes"], 60),
    (&["", "s", "second", "seconds"], 1),
];

#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
pub enum BadDuration {
    #[error("write seconds, or a duration such as 15m, 1h 30m or 30d")]
    Unreadable,
    #[error("the longest is {} seconds", u32::MAX)]
    TooLong,
}

/// `90`, `5m`, `1 h 30 min` or `30 days`, as in the console.
#[doc(hidden)]
pub fn parse_seconds(text: &str) -> Result<u32, BadDuration> {
    let (mut rest, mut total) = (text.trim(), 0u64);
    loop {
        let (digits, after) = rest.split_at(
            rest.find(|c: char| !c.is_ascii_digit())
                .unwrap_or(rest.len()),
        );
        let after = after.trim_start();
        let (unit, after) = after.split_at(
            after
                .find(|c: char| !c.is_ascii_alphabetic())
                .unwrap_or(after.len()),
        );
        // Only a number that stands alone needs no unit: `1h 30` could mean two things.
        let is_clear = !digits.is_empty() && (!unit.is_empty() || digits == text.trim());
        let size = UNITS
            .iter()
            .find(|(names, _)| names.contains(&unit))
            .filter(|_| is_clear);
        let (_, size) = size.ok_or(BadDuration::Unreadable)?;
        total = total.saturating_add(digits.parse().unwrap_or(u64::MAX).saturating_mul(*size));
        rest = after.trim_start();
        if rest.is_empty() {
            return u32::try_from(total).map_err(|_| BadDuration::TooLong);
        }
    }
}
