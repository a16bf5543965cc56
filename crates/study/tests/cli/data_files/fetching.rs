//! `fetch`, against servers and proxies that each test starts on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::Command;
use std::sync::Arc;
use std::thread;

use super::LIBSVM;
use crate::support::{Reply, Sandbox};

fn listen(handle: impl Fn(TcpStream) + Send + 'static) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || listener.incoming().flatten().for_each(handle));
    address
}

/// Serves made-up data of the right shape under the names of the paper's sets, except `splice`.
fn serve(mut stream: impl Read + Write) {
    let lines = BufReader::new(&mut stream).lines().map_while(Result::ok);
    let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let (status, rows, features) = match request.first().and_then(|line| line.split(' ').nth(1)) {
        Some("/binary/a9a") => (200, 32_561, 123),
        Some("/binary/australian") => (200, 690, 14),
        Some("/binary/ionosphere_scale") => (200, 351, 34),
        _ => (404, 0, 0),
    };
    let body: String = (0..rows).map(|row| format!("{} {features}:1\n", row % 2)).collect();
    let head = format!("HTTP/1.1 {status} X\r\nContent-Length: {}\r\n\r\n", body.len());
    stream.write_all((head + &body).as_bytes()).and_then(|()| stream.flush()).ok();
}

/// The command, with none of the user's proxies.
fn fetch(sandbox: &Sandbox, url: &str) -> Command {
    let mut command = sandbox.command(&["fetch", "--from", url, "--data-dir", "mine"]);
    for name in ["ALL_PROXY", "HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY"] {
        command.env_remove(name).env_remove(name.to_lowercase());
    }
    command
}

fn reply(command: &mut Command) -> Reply {
    command.output().unwrap().into()
}

#[test]
fn fetching_fills_the_cache_and_says_what_is_left() {
    let (sandbox, url) = (Sandbox::new(), format!("http://{}/binary", listen(serve)));
    let first = reply(&mut fetch(&sandbox, &url));
    assert_eq!(first.status, 2, "{first:?}");
    assert_eq!(first.stderr.matches("has the right shape").count(), 3, "{first:?}");
    let advice = format!("{url}/splice\nand put them, under the same names, in ");
    assert!(first.stderr.contains(&advice), "{first:?}");
    assert_eq!(sandbox.read("cache/sqp-study/australian").lines().count(), 690);

    sandbox.write("mine/splice", LIBSVM);
    let second = reply(&mut fetch(&sandbox, &url));
    assert!(second.status == 0 && !second.stderr.contains("downloading"), "{second:?}");
    if cfg!(unix) {
        let permissions = |name| sandbox.path(name).metadata().unwrap().permissions();
        assert_eq!(permissions("cache/sqp-study/a9a"), permissions("mine/splice"));
    }
}

#[test]
fn a_root_is_trusted_once_the_system_has_it() {
    let own = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let key = own.signing_key.serialize_der().try_into().unwrap();
    #[allow(deprecated, reason = "only one provider of cryptography is compiled in")]
    let config = rustls::ServerConfig::builder().with_no_client_auth();
    let config = Arc::new(config.with_single_cert(vec![own.cert.der().clone()], key).unwrap());
    let server = listen(move |stream| {
        let connection = rustls::ServerConnection::new(config.clone()).unwrap();
        serve(rustls::StreamOwned::new(connection, stream));
    });
    let (sandbox, url) = (Sandbox::new(), format!("https://{server}/binary"));
    sandbox.write("mine/splice", LIBSVM);
    sandbox.write("roots.pem", own.cert.pem());
    let unknown = reply(&mut fetch(&sandbox, &url));
    assert!(unknown.status == 2 && unknown.stderr.contains("UnknownIssuer"), "{unknown:?}");
    let known = reply(fetch(&sandbox, &url).env("SSL_CERT_FILE", "roots.pem"));
    assert!(known.status == 0 && known.stderr.contains("a9a: saved"), "{known:?}");
}

#[test]
fn a_socks_proxy_is_used() {
    // The origin hangs up on everyone, and the proxy answers in its place.
    let origin = listen(drop);
    let proxy = listen(move |mut stream| {
        let (mut greeting, mut request) = ([0; 2], [0; 10]);
        stream.read_exact(&mut greeting).unwrap();
        stream.read_exact(&mut vec![0; greeting[1].into()]).unwrap();
        stream.write_all(&[5, 0]).unwrap();
        stream.read_exact(&mut request).unwrap();
        assert_eq!(
            request[..],
            [&[5, 1, 0, 1, 127, 0, 0, 1][..], &origin.port().to_be_bytes()].concat()
        );
        stream.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]).unwrap();
        serve(stream);
    });
    let (sandbox, url) = (Sandbox::new(), format!("http://{origin}/binary"));
    sandbox.write("mine/splice", LIBSVM);
    let through = reply(fetch(&sandbox, &url).env("ALL_PROXY", format!("socks5://{proxy}")));
    assert!(through.status == 0 && through.stderr.contains("a9a: saved"), "{through:?}");
}
