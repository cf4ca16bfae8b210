//! The arguments of a call, as `js/encode.js` writes them. Unlike JSON they keep 64-bit integers, NaN and bytes.

use std::ops::Index;

use ontide_core::Document;

pub(crate) enum Data<'a> {
    Null,
    Boolean(bool),
    Integer(i64),
    Real(f64),
    Text(&'a str),
    Bytes(&'a [u8]),
    List(Vec<Data<'a>>),
}

/// JavaScript has checked what a user gave, so a value of another kind counts as an empty one.
impl<'a> Data<'a> {
    pub fn read(bytes: &mut &'a [u8]) -> Self {
        fn take<'a>(bytes: &mut &'a [u8], count: usize) -> &'a [u8] {
            bytes.split_off(..count).unwrap_or_default()
        }
        let length = |bytes: &mut _| u32::from_le_bytes(take(bytes, 4).try_into().unwrap_or_default()) as usize;
        let word = |bytes: &mut _| take(bytes, 8).try_into().unwrap_or_default();
        let sized = |bytes: &mut &'a [u8]| {
            let count = length(bytes);
            take(bytes, count)
        };
        match take(bytes, 1) {
            b"t" => Self::Boolean(true),
            b"f" => Self::Boolean(false),
            b"i" => Self::Integer(i64::from_le_bytes(word(bytes))),
            b"r" => Self::Real(f64::from_le_bytes(word(bytes))),
            b"s" => Self::Text(str::from_utf8(sized(bytes)).unwrap_or_default()),
            b"b" => Self::Bytes(sized(bytes)),
            b"l" => Self::List((0..length(bytes)).map(|_| Self::read(bytes)).collect()),
            _ => Self::Null,
        }
    }

    pub fn given(&self) -> Option<&Self> {
        (!matches!(self, Self::Null)).then_some(self)
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Self::Boolean(true))
    }

    /// A whole number that is not negative.
    pub fn number(&self) -> u64 {
        if let Self::Real(number) = self { *number as u64 } else { 0 }
    }

    pub fn text(&self) -> &'a str {
        if let Self::Text(text) = self { text } else { "" }
    }

    pub fn optional_text(&self) -> Option<String> {
        self.given().map(|text| text.text().to_owned())
    }

    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }

    pub fn document(&self) -> Document {
        Document::new(self[0].text(), self[1].text())
    }

    pub fn documents(&self) -> Vec<Document> {
        self.items().iter().map(Self::document).collect()
    }
}

impl<'a> Index<usize> for Data<'a> {
    type Output = Self;

    fn index(&self, at: usize) -> &Self {
        self.items().get(at).unwrap_or(&Data::Null)
    }
}
