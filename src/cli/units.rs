//! Sizes and durations as people type them.

use std::time::Duration;

fn split(text: &str) -> Option<(f64, String)> {
    let (number, unit) =
        text.trim().split_at(text.trim().find(|c: char| c.is_alphabetic()).unwrap_or(text.trim().len()));
    Some((number.trim().parse().ok().filter(|number| *number >= 0.0)?, unit.to_lowercase()))
}

/// `K`, `M`, `G`, `T` and `KiB`... are powers of 1024; `KB`, `MB`... of 1000.
pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    let parse = || {
        let (number, unit) = split(text)?;
        let Some(power) = "kmgt".find(|prefix| unit.starts_with(prefix)) else {
            return matches!(&unit[..], "" | "b").then_some(number as u64);
        };
        let base: f64 = match &unit[1..] {
            "" | "i" | "ib" => 1024.0,
            "b" => 1000.0,
            _ => return None,
        };
        Some((number * base.powi(power as i32 + 1)) as u64)
    };
    parse().ok_or_else(|| "write a size such as 512MiB, 2G or 1.5GB".into())
}

pub(super) fn parse_duration(text: &str) -> Result<Duration, String> {
    let parse = || {
        let (number, unit) = split(text)?;
        let seconds = match &unit[..] {
            "ms" => 0.001,
            "" | "s" | "sec" => 1.0,
            "m" | "min" => 60.0,
            "h" => 3600.0,
            _ => return None,
        };
        Duration::try_from_secs_f64(number * seconds).ok()
    };
    parse().ok_or_else(|| "write a duration such as 30s, 5m or 1h; 0 means every pass".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes() {
        let parsed = ["512MiB", "2G", "1.5gb", "64 m", "4096"].map(|text| parse_size(text).unwrap());
        assert_eq!(parsed, [512 << 20, 2 << 30, 1_500_000_000, 64 << 20, 4096]);
        assert!(["", "G", "-1G", "2X", "2Gé", "1,5G"].iter().all(|text| parse_size(text).is_err()));
    }

    #[test]
    fn durations() {
        let parsed =
            ["0", "30s", "1.5m", "250ms", "1h"].map(|text| parse_duration(text).unwrap().as_millis());
        assert_eq!(parsed, [0, 30_000, 90_000, 250, 3_600_000]);
        assert!(["soon", "-1s", "3d"].iter().all(|text| parse_duration(text).is_err()));
    }
}
