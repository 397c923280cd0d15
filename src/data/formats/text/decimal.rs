//! Numbers as text, rounded correctly. On short ones a general parser spends most of its time on branches that a
//! processor cannot foresee, on the sign and on the number of digits, so they have a way without any.

const POWERS_OF_TEN: [u64; 8] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000];

/// The number that starts `text`, and its length in bytes.
#[inline]
pub fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    short_decimal(text).or_else(|| fast_float2::parse_partial(text).ok())
}

/// A number such as `-12.345`, with 1 to 7 digits on each side of its point. The digits make an integer below 2⁵³
/// and the power of ten is exact, so their division is the only rounding (Clinger 1990).
#[inline]
fn short_decimal(text: &[u8]) -> Option<(f64, usize)> {
    let text: &[u8; 18] = text.first_chunk()?;
    let sign = usize::from(text[0] == b'-');
    let (whole, whole_digits) = leading_digits(&text[sign..])?;
    let point = sign + whole_digits;
    if text[point] != b'.' {
        return None;
    }

    let (fraction, decimals) = leading_digits(&text[point + 1..])?;
    let length = point + 1 + decimals;
    if text[length].eq_ignore_ascii_case(&b'e') {
        return None;
    }

    let power = POWERS_OF_TEN[decimals];
    let size = (whole * power + fraction) as i64 as f64 / power as i64 as f64;
    Some((f64::from_bits(size.to_bits() | (sign as u64) << 63), length))
}

/// The value and the count of the 1 to 7 digits that start `text`, from eight bytes taken as one word.
#[inline]
fn leading_digits(text: &[u8]) -> Option<(u64, usize)> {
    const EACH_BYTE: u64 = u64::MAX / 0xff;

    let bytes = u64::from_le_bytes(*text.first_chunk()?) ^ (EACH_BYTE * u64::from(b'0'));
    // A byte above 9 has its top bit set already, or gets it by this sum.
    let others = (bytes | bytes.wrapping_add(EACH_BYTE * (0x80 - 10))) & (EACH_BYTE * 0x80);
    let count = others.trailing_zeros() as usize / 8;
    if !(1..8).contains(&count) {
        return None;
    }

    // Behind leading zeros, neighbours are joined into numbers of two, four and eight digits.
    let ones = bytes << (64 - 8 * count);
    let twos = (ones.wrapping_mul(10) + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(100) + (twos >> 16)) & 0x0000_ffff_0000_ffff;
    Some((
        (fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff,
        count,
    ))
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::{Rng, SeedableRng};

    use super::leading_number;

    fn assert_as_standard(cell: &str) {
        let line = format!("{cell},{:1<40}", "");
        let whole_cell =
            leading_number(line.as_bytes()).filter(|(_, length)| *length == cell.len());
        let ours = whole_cell.map(|(value, _)| value.to_bits());
        assert_eq!(ours, cell.parse().ok().map(f64::to_bits), "{cell}");
    }

    #[test]
    fn any_cell_is_read_to_the_bit_as_by_the_standard_library() {
        let mut chance = ChaCha8Rng::seed_from_u64(0);
        let mut below = |count: usize| chance.next_u32() as usize % count;
        let parts = [
            (10, [".", ".", ".", "", ":"]),
            (12, ["", "", "e-7", "E3", "é"]),
        ];
        for _ in 0..1_000_000 {
            let mut cell = ["", "-", "+", "--"][below(4)].to_string();
            for (longest, ends) in parts {
                let numerals = [1, 2, 10, 10][below(4)];
                cell.extend((0..below(longest)).map(|_| char::from(b'0' + below(numerals) as u8)));
                cell.push_str(ends[below(5)]);
            }
            assert_as_standard(&cell);
        }
    }
}
