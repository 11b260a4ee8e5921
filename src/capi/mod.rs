//! libjanet's C API, for native modules and C hosts.
