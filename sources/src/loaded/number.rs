//! Numbers as people and programs write them, read without rounding.

use std::io::Write;

use ontide_core::value::Decimal;

/// The mark before a fraction. With either, the other one or a space may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Point {
    Stop,
    Comma,
}

/// The most digits of a decimal, those that any double keeps, and those that tell any two doubles apart.
const DECIMAL_DIGITS: i32 = 28;
const SAFE_DIGITS: i32 = 15;
const DOUBLE_DIGITS: i32 = 17;
/// Those that fit a `u128`.
const KEPT_DIGITS: i32 = 38;
/// After a plus, this many digits are a telephone number.
const TELEPHONE_DIGITS: usize = 7;

pub(super) const UNITS: [char; 5] = ['€', '$', '£', '¥', '%'];

/// `digits` times ten to the `exponent`, and how that was written.
#[derive(Clone, Copy, Default)]
pub(super) struct Number {
    is_negative: bool,
    /// It does not end in a zero.
    digits: u128,
    exponent: i32,
    /// How many significant digits were written, which may be more than are kept.
    length: i32,
    has_exponent: bool,
    /// Whether it has neither a fraction nor an exponent.
    pub is_whole: bool,
    /// Whether it is more likely a code, such as `007`, that would not survive as a number.
    pub is_code: bool,
    /// Whether it has a full stop or a comma.
    pub has_mark: bool,
    /// Whether only ordinary spaces group it, as they do a code.
    pub is_spaced: bool,
}

impl Number {
    /// Without a `point`, only a full stop and no grouping is accepted.
    pub fn parse(text: &str, point: Option<Point>) -> Option<Self> {
        let (is_negative, unsigned) = match text.as_bytes() {
            [b'-', rest @ ..] | [0xe2, 0x88, 0x92, rest @ ..] => (true, rest),
            [b'+', rest @ ..] => (false, rest),
            all => (false, all),
        };
        let mut number = Self { is_negative, ..Self::default() };
        let (mut rest, mut zeros) = (unsigned, 0);
        let first = number.take_digits(&mut rest, &mut zeros);
        let has_leading_zero = unsigned.first() == Some(&b'0');
        number.is_code = has_leading_zero && first > 1;
        let separator = point.and_then(|point| separator(rest, point));
        if let Some(separator) = separator {
            if has_leading_zero || !(1..=3).contains(&first) {
                return None;
            }
            while let Some(group) = rest.strip_prefix(separator) {
                rest = group;
                (number.take_digits(&mut rest, &mut zeros) == 3).then_some(())?;
            }
            number.has_mark = matches!(separator, b"." | b",");
        }
        number.is_whole = rest.is_empty();
        number.is_spaced = number.is_whole && separator == Some(b" ");
        number.is_code |= number.is_whole && first >= TELEPHONE_DIGITS && text.starts_with('+');
        let mut fraction = 0;
        if let Some(digits) = rest.strip_prefix(if point == Some(Point::Comma) { b"," } else { b"." }) {
            (rest, number.has_mark) = (digits, true);
            fraction = number.take_digits(&mut rest, &mut zeros);
        }
        let power = match rest {
            _ if first + fraction == 0 || text.len() > 1000 => return None,
            [] => 0,
            [b'e' | b'E', power @ ..] => str::from_utf8(power).ok()?.parse::<i16>().ok()?.into(),
            _ => return None,
        };
        number.has_exponent = !rest.is_empty();
        if number.digits == 0 {
            number.is_negative = false;
        } else {
            number.exponent = power + zeros + (number.length - KEPT_DIGITS).max(0) - fraction as i32;
        }
        (!number.has_exponent || number.magnitude().abs() < 300 || number.is_double()).then_some(number)
    }

    /// Like `parse`, but also with a currency or percent sign, and with a minus as accountants write it.
    pub fn parse_amount(text: &str, point: Option<Point>) -> Option<Self> {
        Self::parse(text, point).or_else(|| {
            let bare = text.replacen(UNITS, "", 1);
            let bare = bare.trim();
            let owed = bare.strip_suffix('-').or_else(|| bare.strip_prefix('(')?.strip_suffix(')'));
            Self::parse(&owed.map_or(bare.to_owned(), |owed| format!("-{}", owed.trim())), point)
        })
    }

    /// Returns how many there were. `zeros` counts those since the last other digit.
    fn take_digits(&mut self, rest: &mut &[u8], zeros: &mut i32) -> usize {
        let count = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        for &digit in &rest[..count] {
            if digit == b'0' {
                *zeros = zeros.saturating_add((self.length > 0).into());
                continue;
            }
            for next in std::iter::repeat_n(0, std::mem::take(zeros) as usize).chain([digit - b'0']) {
                self.length = self.length.saturating_add(1);
                if self.length <= KEPT_DIGITS {
                    self.digits = self.digits * 10 + u128::from(next);
                }
            }
        }
        *rest = &rest[count..];
        count
    }

    /// How many digits stand before the point.
    fn magnitude(&self) -> i32 {
        self.length.min(KEPT_DIGITS) + self.exponent
    }

    fn is_double(&self) -> bool {
        self.real().is_finite() && self.real() != 0.0
    }

    pub fn integer(&self) -> Option<i64> {
        (self.exponent >= 0 && self.magnitude() < 20).then(|| self.scaled().try_into().ok())?
    }

    /// The digits with their sign, and any zeros that follow them before the point.
    fn scaled(&self) -> i128 {
        let unsigned = self.digits as i128 * 10_i128.pow(self.exponent.max(0) as u32);
        if self.is_negative { -unsigned } else { unsigned }
    }

    pub fn is_decimal(&self) -> bool {
        self.length + self.exponent.max(0) <= DECIMAL_DIGITS && -self.exponent <= DECIMAL_DIGITS
    }

    pub fn decimal(&self) -> Option<Decimal> {
        self.is_decimal().then(|| Decimal::from_i128_with_scale(self.scaled(), (-self.exponent).max(0) as u32))
    }

    /// Whether it is written with more digits than a double would give back.
    pub fn is_long(&self) -> bool {
        !self.has_exponent && (self.length > DOUBLE_DIGITS || self.is_whole && self.magnitude() > SAFE_DIGITS)
    }

    /// Whether it is the shortest decimal form of a double, and compares with integers as that double does.
    pub fn is_real(&self) -> bool {
        if self.length <= SAFE_DIGITS || self.length > DOUBLE_DIGITS || self.magnitude() > SAFE_DIGITS {
            return self.length <= SAFE_DIGITS && self.magnitude() <= SAFE_DIGITS;
        }
        let mut buffer = [0; 48];
        let shortest = Self::parse(written(&mut buffer, format_args!("{:e}", self.real())), None);
        shortest.is_some_and(|shortest| (shortest.digits, shortest.exponent) == (self.digits, self.exponent))
    }

    /// The nearest double.
    pub fn real(&self) -> f64 {
        const POWERS: [f64; 16] = [1., 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
        // One operation on two exact doubles is rounded correctly.
        let unsigned = match POWERS.get(self.exponent.unsigned_abs() as usize).filter(|_| self.length <= SAFE_DIGITS) {
            Some(power) if self.exponent < 0 => self.digits as u64 as f64 / power,
            Some(power) => self.digits as u64 as f64 * power,
            None => {
                written(&mut [0; 48], format_args!("{}e{}", self.digits, self.exponent)).parse().unwrap_or(f64::NAN)
            }
        };
        if self.is_negative { -unsigned } else { unsigned }
    }
}

/// The mark between groups of thousands with which some text begins.
fn separator(text: &[u8], point: Point) -> Option<&'static [u8]> {
    text.first()?;
    let marks = [if point == Point::Comma { "." } else { "," }, " ", "\u{a0}", "\u{202f}", "'", "’"];
    marks.into_iter().map(str::as_bytes).find(|mark| text.starts_with(mark))
}

fn written<'a>(buffer: &'a mut [u8; 48], text: std::fmt::Arguments<'_>) -> &'a str {
    let mut free = &mut buffer[..];
    let length = free.write_fmt(text).map_or(0, |()| 48 - free.len());
    str::from_utf8(&buffer[..length]).unwrap_or_default()
}
