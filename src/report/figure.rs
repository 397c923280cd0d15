//! What a figure shows, apart from how it is drawn.

use super::axis::Axis;

pub type Colour = [u8; 3];

/// Okabe and Ito's colours, then four of Paul Tol's; all can be told apart with colour blindness.
const PALETTE: [Colour; 11] = [
    [0, 114, 178],
    [213, 94, 0],
    [0, 158, 115],
    [204, 121, 167],
    [230, 159, 0],
    [86, 180, 233],
    [70, 70, 70],
    [136, 34, 85],
    [153, 153, 51],
    [51, 34, 136],
    [68, 170, 153],
];
/// The method that has each colour.
const KINDS: [&str; 11] = [
    "lsw",
    "pot",
    "lsw_sparse",
    "markov",
    "uniform",
    "lsw_dense",
    "direct",
    "pot_stability",
    "fit",
    "lsw_gls",
    "sum_rules",
];
const MARKERS: [Marker; 4] = [
    Marker::Circle,
    Marker::Diamond,
    Marker::Triangle,
    Marker::Square,
];
/// The lengths of a dash and of the gap after it.
const DASHES: [Option<[u32; 2]>; 4] = [None, Some([16, 8]), Some([4, 7]), Some([28, 10])];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Marker {
    Circle,
    Diamond,
    Triangle,
    Square,
    /// For clouds of samples.
    Dot,
}

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub colour: Colour,
    pub marker: Option<Marker>,
    pub has_line: bool,
    pub dash: Option<[u32; 2]>,
}

impl Style {
    /// For lines that are not data.
    pub const GUIDE: Self = Self {
        colour: [0, 0, 0],
        marker: None,
        has_line: true,
        dash: None,
    };

    pub fn numbered(index: usize) -> Self {
        Self {
            colour: PALETTE[index % 9],
            marker: Some(MARKERS[index % 4]),
            has_line: true,
            dash: DASHES[index / 9 % 4],
        }
    }

    /// `variant` counts the earlier methods of the same kind.
    pub fn of_method(kind: &str, variant: usize) -> Self {
        let colour = PALETTE[KINDS.iter().position(|known| *known == kind).unwrap_or(8)];
        let (marker, dash) = match kind {
            "pot" | "pot_stability" => (1, 0),
            "markov" => (3, 1),
            "uniform" => (2, 3),
            "direct" => (3, 2),
            "lsw_sparse" => (2, 0),
            "lsw_gls" => (1, 0),
            _ => (0, 0),
        };

        // A variant is lighter too, for where there is no line to tell by.
        let colour = colour
            .map(|part| 255 - (f64::from(255 - part) * 0.7f64.powi(variant as i32 % 3)) as u8);
        Self {
            colour,
            marker: Some(MARKERS[(marker + 2 * variant + variant / 2) % 4]),
            has_line: kind != "pot",
            dash: DASHES[(dash + variant) % 4],
        }
    }

    pub fn without_line(self) -> Self {
        Self {
            has_line: false,
            ..self
        }
    }
}

pub struct Series {
    /// Empty for a series that stays out of the legend.
    pub label: String,
    pub style: Style,
    /// x, and the low, middle and high y.
    pub points: Vec<(f64, [f64; 3])>,
}

impl Series {
    pub fn with_band(label: &str, style: Style, points: Vec<(f64, [f64; 3])>) -> Self {
        Self {
            label: label.into(),
            style,
            points,
        }
    }

    pub fn new(label: &str, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::with_band(
            label,
            style,
            points.into_iter().map(|(x, y)| (x, [y; 3])).collect(),
        )
    }
}

/// The ranges of x and y, and the value.
pub type Cell = ([f64; 2], [f64; 2], f64);

/// Coloured rectangles.
pub struct Image {
    pub label: String,
    pub cells: Vec<Cell>,
    /// The value with the strongest colour.
    pub limit: f64,
    /// Whether values run from −`limit` (blue) to `limit` (red), not from zero.
    pub is_signed: bool,
}

impl Image {
    /// The colour at a share of the limit, from −1 to 1.
    pub fn colour(&self, share: f64) -> Colour {
        let ends: [Colour; 2] = if self.is_signed && share > 0.0 {
            [[239, 138, 98], [150, 15, 35]]
        } else {
            [[103, 169, 207], [8, 48, 107]]
        };
        // Few levels, so that equal neighbours can be drawn as one.
        let strength = (share.abs().min(1.0) * 48.0).round() / 24.0;
        let (from, to, part) = if strength <= 1.0 {
            ([255; 3], ends[0], strength)
        } else {
            (ends[0], ends[1], strength - 1.0)
        };
        [0, 1, 2].map(|i| (f64::from(from[i]) * (1.0 - part) + f64::from(to[i]) * part) as u8)
    }
}

pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    pub image: Option<Image>,
    /// Swaps the axes, so that names can run down the side.
    pub is_sideways: bool,
}

impl Panel {
    pub fn new(title: &str, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            series: Vec::new(),
            image: None,
            is_sideways: false,
        }
    }
}

pub struct Figure {
    /// The stem of its files.
    pub name: String,
    pub caption: String,
    pub columns: usize,
    pub panels: Vec<Panel>,
}

impl Figure {
    pub fn new(name: &str, caption: &str, panels: Vec<Panel>) -> Self {
        let columns = if panels.len() == 4 {
            2
        } else {
            panels.len().clamp(1, 3)
        };
        Self {
            name: name.into(),
            caption: caption.into(),
            columns,
            panels,
        }
    }
}
