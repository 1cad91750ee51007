//! Many scope names in little memory.

use std::hash::BuildHasher;

/// Scope names in byte order, each marked as ordinary or prefix, packed into one allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NameList {
    text: String,
    entries: Vec<Entry>,
    unsorted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Entry {
    start: usize,
    len: u32,
    is_prefix: bool,
}

impl NameList {
    /// Adds a name. Adding them in byte order spares a sort.
    pub fn push(&mut self, name: &str, is_prefix: bool) {
        let last = self.entries.last();
        self.unsorted |= last.is_some_and(|last| last.name(&self.text) > name);
        self.entries.push(Entry {
            start: self.text.len(),
            len: u32::try_from(name.len()).unwrap_or(0),
            is_prefix,
        });
        self.text.push_str(name);
    }

    /// The number of names.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Each name, and whether it is a prefix scope.
    pub fn iter(&self) -> impl Iterator<Item = (&str, bool)> {
        let entries = self.entries.iter();
        entries.map(|entry| (entry.name(&self.text), entry.is_prefix))
    }

    /// Makes [`Self::starts_of`] right whatever order the catalog answered in.
    pub(crate) fn sorted(mut self) -> Self {
        if std::mem::take(&mut self.unsorted) {
            self.entries.sort_by_key(|entry| entry.name(&self.text));
        }
        self.text.shrink_to_fit();
        self.entries.shrink_to_fit();
        self
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.entries.retain(|entry| keep(entry.name(&self.text)));
    }

    /// The entries that `value` starts with and that are longer than `shortest`, the longest first.
    pub(crate) fn starts_of<'a>(
        &'a self,
        mut value: &'a str,
        shortest: usize,
    ) -> impl Iterator<Item = (&'a str, bool)> {
        let mut entries = &*self.entries;
        std::iter::from_fn(move || {
            while value.len() > shortest {
                // A start of the value is the last name that is not past it, or a start of that name.
                let before = entries.partition_point(|entry| entry.name(&self.text) <= value);
                let (last, rest) = entries[..before].split_last()?;
                let name = last.name(&self.text);
                let shared = value
                    .bytes()
                    .zip(name.bytes())
                    .take_while(|(a, b)| a == b)
                    .count();
                (entries, value) = (rest, &value[..value.floor_char_boundary(shared)]);
                if shared == name.len() && shared > shortest {
                    return Some((name, last.is_prefix));
                }
            }
            None
        })
    }

    pub(crate) fn weight(&self) -> usize {
        self.text.len() + self.entries.len() * size_of::<Entry>()
    }
}

impl Entry {
    fn name(self, text: &str) -> &str {
        &text[self.start..self.start + self.len as usize]
    }
}

/// A quick hash that is the same in every run. Only for where a collision costs a little time.
pub(crate) fn fingerprint(name: &str) -> u64 {
    foldhash::quality::FixedState::default().hash_one(name)
}
