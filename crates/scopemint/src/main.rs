fn main() -> std::process::ExitCode {
    scopemint::main()
}
