fn main() -> std::process::ExitCode {
    return_large_blocks();
    scopemint::main()
}

/// After freeing one large block, glibc stops giving such blocks back to the system, and each
/// Argon2 run could then leave its 19 MiB resident. A fixed threshold turns that off.
#[allow(unsafe_code, reason = "mallopt has no safe wrapper")]
fn return_large_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes two integers, and no other thread has started.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
    }
}
