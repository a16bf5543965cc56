//! A scratch folder in which to run the program.

use std::path::PathBuf;
use std::process::{Command, Output};

pub struct Sandbox(tempfile::TempDir);

/// What the program said and how it exited.
#[derive(Debug)]
pub struct Reply {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// The program, in this folder and cut off from the user's data and cache.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sqp-study"));
        command.args(arguments).current_dir(self.0.path());
        command.env_remove("SQP_STUDY_DATA").env("XDG_CACHE_HOME", self.path("cache"));
        command
    }

    /// Runs the program, and insists on the exit status.
    #[track_caller]
    pub fn expect(&self, status: i32, arguments: &[&str]) -> Reply {
        let reply = Reply::from(self.command(arguments).output().unwrap());
        assert_eq!(reply.status, status, "{arguments:?}\n{}{}", reply.stdout, reply.stderr);
        reply
    }
}

impl From<Output> for Reply {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let status = output.status.code().unwrap_or(-1);
        Self { status, stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}
