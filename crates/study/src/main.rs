//! The command line.

fn main() -> std::process::ExitCode {
    sqp_study::Harness::new().main()
}
