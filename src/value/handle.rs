//! Declares the copyable pointer to a kind of heap object.

/// `handle!(Name -> Head)` is a pointer that dereferences to `Head`. With `as Type + offset` it
/// also converts to and from a `Value`, whose payload points `offset` bytes into the object.
macro_rules! handle {
    ($(#[$doc:meta])* $name:ident -> $head:ty $(as $tag:ident + $offset:expr)?) => {
        $(#[$doc])*
        #[repr(transparent)]
        #[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
        pub(crate) struct $name(pub(super) std::ptr::NonNull<$head>);

        #[cfg(test)]
        static_assertions::assert_not_impl_any!($name: Send, Sync);

        #[allow(dead_code, reason = "not every kind of object needs both")]
        impl $name {
            /// # Safety
            /// `head` must point to a live object of this kind.
            #[inline(always)]
            pub unsafe fn from_head(head: std::ptr::NonNull<$head>) -> Self {
                Self(head)
            }

            #[inline(always)]
            pub fn as_ptr(self) -> *mut $head {
                self.0.as_ptr()
            }
        }

        impl std::ops::Deref for $name {
            type Target = $head;

            #[inline(always)]
            fn deref(&self) -> &$head {
                // SAFETY: a handle in use points to a live object, as `crate::value` sets out.
                unsafe { self.0.as_ref() }
            }
        }

        $(
        impl From<$name> for $crate::value::Value {
            #[inline(always)]
            fn from(object: $name) -> Self {
                let payload = object.0.as_ptr() as usize + $offset;
                // SAFETY: that is where the payload of a live object of this type is.
                unsafe { Self::from_address($crate::value::Type::$tag, payload) }
            }
        }

        impl $crate::value::Variant for $name {
            const TYPES: $crate::value::TypeSet = $crate::value::Type::$tag.set();

            #[inline(always)]
            fn from_value(value: $crate::value::Value) -> Option<Self> {
                value.is($crate::value::Type::$tag).then(|| {
                    let head = (value.address() - $offset) as *mut $head;
                    // SAFETY: a value with this tag was made from a non-null handle.
                    Self(unsafe { std::ptr::NonNull::new_unchecked(head) })
                })
            }
        }
        )?
    };
}

/// Checks at compile time that fields sit where `janet.h` has them.
macro_rules! assert_layout {
    ($head:ty, $size:expr, $($field:ident: $offset:expr),+) => {
        const _: () = {
            assert!(size_of::<$head>() == $size);
            $(assert!(std::mem::offset_of!($head, $field) == $offset);)+
        };
    };
}
