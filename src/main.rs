fn main() -> std::process::ExitCode {
    birkhoff::main()
}
