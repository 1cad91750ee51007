//! Estimates of memory, by which the caches are bounded.

use serde_json::{Map, Value};

/// The bytes that a value holds on the heap.
pub(crate) trait HeapBytes {
    fn heap_bytes(&self) -> usize {
        0
    }
}

impl HeapBytes for bool {}
impl HeapBytes for u32 {}

impl HeapBytes for String {
    fn heap_bytes(&self) -> usize {
        self.len()
    }
}

impl<T: HeapBytes> HeapBytes for Option<T> {
    fn heap_bytes(&self) -> usize {
        self.as_ref().map_or(0, T::heap_bytes)
    }
}

impl HeapBytes for Vec<String> {
    fn heap_bytes(&self) -> usize {
        // 40 is a `String`, and what the allocator adds to a short one.
        self.iter().map(|item| 40 + item.len()).sum()
    }
}

impl HeapBytes for Value {
    fn heap_bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::String(text) => text.len(),
                Self::Array(items) => items.iter().map(Self::heap_bytes).sum(),
                Self::Object(members) => members.heap_bytes(),
                _ => 0,
            }
    }
}

impl HeapBytes for Map<String, Value> {
    fn heap_bytes(&self) -> usize {
        let member = |(key, value): (&String, &Value)| 64 + key.len() + value.heap_bytes();
        self.iter().map(member).sum()
    }
}
