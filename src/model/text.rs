//! The spelling in which ids and names are compared.

use std::borrow::Cow;
use unicode_normalization::UnicodeNormalization;

/// Width variants and U+FFFD start with EF in UTF-8, ligatures such as ㋿ and odd spaces with E3,
/// E2 or C2.
pub fn may_need_folding(text: &str) -> bool {
    text.bytes().fold(false, |found, b| {
        found | matches!(b, 0xef | 0xe3 | 0xe2 | 0xc2)
    })
}

/// NFKC: full-width digits and half-width kana become the ordinary ones.
pub fn fold(text: &str) -> Cow<'_, str> {
    if may_need_folding(text) {
        text.nfkc()
            .map(|c| if c == '−' { '-' } else { c })
            .collect()
    } else {
        text.into()
    }
}
