//! Downloads the paper's data sets into the user's cache.

mod proxies;

use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use ureq::http::{Response, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body};

use super::locate::{cache_dir, is_present};
use super::paper::{self, Published};
use super::{ReadOptions, from_bytes};
use crate::error::{Error, Result};
use crate::results::files::write_new;
pub(super) use proxies::Proxies;

const REDIRECTS: usize = 10;
const ATTEMPTS: u32 = 3;
/// The largest of the files has 2.3 MB.
const MAX_DOWNLOAD_BYTES: u64 = 64 << 20;

/// Downloads each of the paper's data sets that is neither in `data_dir` nor in the cache, from
/// the LIBSVM site or else from the folder at `base_url`.
pub fn fetch_paper_data(data_dir: Option<&Path>, base_url: Option<&str>) -> Result<()> {
    let cache = cache_dir()
        .ok_or_else(|| Error::new("there is no home folder to download to; set XDG_CACHE_HOME"))?;
    let fetcher = Fetcher {
        base_url: base_url.unwrap_or(paper::SITE),
        cache: &cache,
        proxies: Proxies::from_variables(|name| std::env::var(name).ok())?,
        silence: Duration::from_secs(20),
        pause: Duration::from_secs(1),
    };
    fetcher.fetch(&paper::DATA_SETS, data_dir, &mut |line| {
        // A closed terminal is no reason to give up a download.
        let _ = writeln!(std::io::stderr(), "{line}");
    })
}

pub(super) struct Fetcher<'a> {
    pub base_url: &'a str,
    pub cache: &'a Path,
    pub proxies: Proxies,
    /// How long the server may say nothing before an attempt is given up.
    pub silence: Duration,
    /// The wait before the second attempt; later waits are longer.
    pub pause: Duration,
}

impl Fetcher<'_> {
    pub fn fetch(
        &self,
        sets: &[Published],
        data_dir: Option<&Path>,
        say: &mut dyn FnMut(String),
    ) -> Result<()> {
        let local = |set: &Published| {
            let folders = data_dir.into_iter().chain([self.cache]);
            folders.map(|folder| folder.join(set.name)).find(|path| is_present(path))
        };
        for set in sets {
            if let Some(path) = local(set) {
                say(format!("{}: using {}", set.name, path.display()));
            } else if let Err(error) = self.fetch_one(set, say) {
                let missing = sets.iter().filter(|set| local(set).is_none());
                let urls: String = missing.map(|set| format!("\n  {}", self.url(set))).collect();
                return Err(Error::new(format!(
                    "{error}\nGet these files some other way:{urls}\nand put them, under the same \
                     names, in {} or in a folder named by --data-dir or SQP_STUDY_DATA.",
                    self.cache.display()
                )));
            }
        }
        Ok(())
    }

    fn url(&self, set: &Published) -> String {
        format!("{}/{}", self.base_url.trim_end_matches('/'), set.name)
    }

    fn fetch_one(&self, set: &Published, say: &mut dyn FnMut(String)) -> Result<()> {
        let url = self.url(set);
        say(format!("{}: downloading {url}", set.name));
        let bytes = self.download_with_retries(&url, say)?;
        let data = from_bytes(bytes.clone(), &ReadOptions::default())
            .map_err(|flaw| Error::new(flaw.in_file(&url)))?;
        if (data.rows(), data.features) != (set.rows, set.features) {
            return Err(Error::new(format!(
                "{url} has {} rows and {} features, but {} should have {} and {}; it was not kept",
                data.rows(),
                data.features,
                set.name,
                set.rows,
                set.features
            )));
        }
        let fingerprint = data.fingerprint();
        if fingerprint != set.fingerprint {
            say(format!(
                "warning: {} has the right shape, but its fingerprint is {fingerprint} and not \
                 {}, so results may differ from the documented ones",
                set.name, set.fingerprint
            ));
        }
        let path = self.cache.join(set.name);
        // Another process may have fetched it meanwhile.
        write_new(&path, &bytes)
            .or_else(|error| if is_present(&path) { Ok(()) } else { Err(error) })?;
        say(format!("{}: saved as {}", set.name, path.display()));
        Ok(())
    }

    fn download_with_retries(&self, url: &str, say: &mut dyn FnMut(String)) -> Result<Vec<u8>> {
        let mut attempt = 1;
        loop {
            match self.download(url) {
                Ok(bytes) => return Ok(bytes),
                Err(error) if attempt < ATTEMPTS && may_pass(&error) => {
                    say(format!("attempt {attempt} of {ATTEMPTS} failed ({error}); trying again"));
                    std::thread::sleep(self.pause * attempt);
                    attempt += 1;
                }
                Err(error) => return Err(Error::new(format!("cannot download {url}: {error}"))),
            }
        }
    }

    /// Follows redirects itself, since each address may need another proxy.
    fn get(&self, url: &str) -> Result<Response<Body>, ureq::Error> {
        let parse = |url: &str| url.parse::<Uri>().map_err(|_| ureq::Error::BadUri(url.into()));
        let mut uri = parse(url)?;
        for _ in 0..=REDIRECTS {
            let config = Agent::config_builder()
                .tls_config(tls())
                .proxy(self.proxies.for_address(&uri))
                .max_redirects(0)
                .user_agent(concat!("sqp-study/", env!("CARGO_PKG_VERSION")))
                .timeout_resolve(Some(self.silence))
                .timeout_connect(Some(self.silence))
                .timeout_per_read(Some(self.silence))
                // A server that trickles is never silent.
                .timeout_global(Some(30 * self.silence))
                .build();
            let response = config.new_agent().get(&uri).call()?;
            let location = response.headers().get("location").and_then(|to| to.to_str().ok());
            match location.filter(|_| response.status().is_redirection()) {
                Some(location) => uri = parse(&resolve(&uri, location))?,
                None => return Ok(response),
            }
        }
        Err(ureq::Error::TooManyRedirects)
    }

    fn download(&self, url: &str) -> Result<Vec<u8>, ureq::Error> {
        let body = self.get(url)?.into_body();
        let progress = progress_bar(body.content_length());
        let reader = body.into_with_config().limit(MAX_DOWNLOAD_BYTES).reader();
        let mut bytes = Vec::new();
        let outcome = progress.wrap_read(reader).read_to_end(&mut bytes);
        progress.finish_and_clear();
        outcome?;
        Ok(bytes)
    }
}

/// The address that a redirect from `base` leads to.
fn resolve(base: &Uri, location: &str) -> String {
    let scheme = base.scheme_str().unwrap_or_default();
    let site = base.authority().map_or("", |authority| authority.as_str());
    if location.split(['/', '?']).next().is_some_and(|start| start.ends_with(':')) {
        location.into()
    } else if location.starts_with("//") {
        format!("{scheme}:{location}")
    } else if location.starts_with('/') {
        format!("{scheme}://{site}{location}")
    } else {
        let folder = base.path().rsplit_once('/').map_or("", |(folder, _)| folder);
        format!("{scheme}://{site}{folder}/{location}")
    }
}

/// Trusts the system's roots, where an institution puts its proxy's, and Mozilla's, which a bare
/// container lacks.
fn tls() -> TlsConfig {
    let system = rustls_native_certs::load_native_certs().certs;
    let roots = system.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
    let roots = RootCerts::from(roots.map(|root| Certificate::from_der(root).to_owned()));
    #[allow(deprecated, reason = "post-quantum key exchange is of no use for public data")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    TlsConfig::builder().root_certs(roots).unversioned_rustls_crypto_provider(provider).build()
}

/// Whether another attempt could go better.
fn may_pass(error: &ureq::Error) -> bool {
    use ureq::Error::{ConnectionFailed, HostNotFound, Io, Protocol, StatusCode, Timeout};
    matches!(
        error,
        StatusCode(408 | 429 | 500..)
            | Io(_)
            | Timeout(_)
            | Protocol(_)
            | HostNotFound
            | ConnectionFailed
    )
}

/// Drawn on standard error, and only if that is a terminal.
fn progress_bar(length: Option<u64>) -> ProgressBar {
    let (bar, template) = match length {
        Some(length) => (ProgressBar::new(length), "{bar:40} {bytes} of {total_bytes}"),
        None => (ProgressBar::no_length(), "{bytes}"),
    };
    bar.with_style(ProgressStyle::with_template(template).expect("the template is valid"))
}
