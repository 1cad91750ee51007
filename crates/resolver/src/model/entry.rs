//! What a scope and an API have in common: a key, plain fields, and a table as their serde form.

macro_rules! declare_entry {
    (
        $(#[doc = $about:literal])* $entry:ident, $table:ident = $expecting:literal,
        #[doc = $key_doc:literal] $key:ident, { $($own:ident: $own_type:ty = $own_default:expr)? };
        $($(#[doc = $doc:literal])* $field:ident: $type:ty $(as $form:literal)? = $default:expr,)*
    ) => {
        $(#[doc = $about])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct $entry {
            #[doc = $key_doc]
            pub $key: String,
            $($(#[doc = $doc])* pub $field: $type,)*
            $(pub(crate) $own: $own_type,)?
        }

        impl $entry {
            /// With every other field at its default.
            pub fn new($key: impl Into<String>) -> Self {
                Self { $key: $key.into(), $($field: $default,)* $($own: $own_default)? }
            }

            /// An estimate of its bytes in memory.
            pub(crate) fn weight(&self) -> usize {
                use super::weight::HeapBytes;
                size_of::<Self>() + self.$key.len() $(+ self.$field.heap_bytes())*
            }
        }

        #[derive(serde::Deserialize)]
        #[serde(expecting = $expecting, deny_unknown_fields)]
        struct $table {
            $key: String,
            $($(#[serde(default, deserialize_with = $form)])? $field: Option<$type>,)*
        }

        impl<'de> serde::Deserialize<'de> for $entry {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let table = $table::deserialize(deserializer)?;
                Ok(Self { $($field: table.$field.unwrap_or($default),)* ..Self::new(table.$key) })
            }
        }

        /// Fields at their defaults are left out.
        impl serde::Serialize for $entry {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                use serde::ser::SerializeMap;
                let (mut table, plain) = (serializer.serialize_map(None)?, Self::new(""));
                table.serialize_entry(stringify!($key), &self.$key)?;
                $(if self.$field != plain.$field {
                    table.serialize_entry(stringify!($field), &self.$field)?;
                })*
                table.end()
            }
        }
    };
}
pub(super) use declare_entry;
