//! PDF and PNG from a drawing, with no font but the embedded one.

use std::sync::{Arc, LazyLock};

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, fontdb};

use super::font;
use super::svg::Svg;
use crate::error::{Error, Result};

const POINTS_PER_INCH: f32 = 72.0;

static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    fonts.load_font_source(fontdb::Source::Binary(Arc::new(font::data())));
    Arc::new(fonts)
});

/// A drawing with its text shaped, from which both formats are made.
pub struct Printable(usvg::Tree);

impl Printable {
    pub fn new(drawing: &Svg) -> Result<Self> {
        let options = usvg::Options {
            dpi: POINTS_PER_INCH,
            fontdb: Arc::clone(&FONTS),
            ..Default::default()
        };
        usvg::Tree::from_str(&drawing.with_live_text(), &options).map(Self).map_err(Error::new)
    }

    pub fn pdf(&self) -> Result<Vec<u8>> {
        let mut pdf =
            svg2pdf::to_pdf(&self.0, Default::default(), Default::default()).map_err(Error::new)?;
        sort_graphics_states(&mut pdf);
        suit_pdflatex(&mut pdf);
        Ok(pdf)
    }

    pub fn png(&self, dpi: u32) -> Result<Vec<u8>> {
        let scale = dpi as f32 / POINTS_PER_INCH;
        let size = self.0.size();
        let [width, height] =
            [size.width(), size.height()].map(|side| (side * scale).round() as u32);
        let mut pixmap =
            Pixmap::new(width, height).ok_or_else(|| Error::new("the image is too large"))?;
        let fit = Transform::from_scale(width as f32 / size.width(), height as f32 / size.height());
        resvg::render(&self.0, fit, &mut pixmap.as_mut());

        // The page is opaque, and some publishers refuse an alpha channel.
        let mut pixels = vec![0; width as usize * height as usize * 3];
        let rgb = pixels.as_chunks_mut::<3>().0;
        let rgba = pixmap.data().as_chunks::<4>().0;
        for (to, &[red, green, blue, _]) in rgb.iter_mut().zip(rgba) {
            *to = [red, green, blue];
        }
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, width, height);
        let per_metre = (f64::from(dpi) / 0.0254).round() as u32;
        let unit = png::Unit::Meter;
        encoder.set_pixel_dims(Some(png::PixelDimensions {
            xppu: per_metre,
            yppu: per_metre,
            unit,
        }));
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        encoder.set_filter(png::FilterType::Up);
        let mut writer = encoder.write_header().map_err(Error::new)?;
        writer.write_image_data(&pixels).and_then(|()| writer.finish()).map_err(Error::new)?;
        Ok(file)
    }
}

/// pdflatex warns of a figure that is newer than PDF 1.5, and of two on a page that each have a
/// transparency group. These need neither. The group is blanked, so that no object moves.
fn suit_pdflatex(pdf: &mut [u8]) {
    if let Some(header) = pdf.first_chunk_mut().filter(|header| *header == b"%PDF-1.7") {
        *header = *b"%PDF-1.5";
    }
    let Some(start) = memchr::memmem::find(pdf, b"/Group <<\n") else { return };
    if let Some(length) = memchr::memmem::find(&pdf[start..], b">>") {
        pdf[start..start + length + 2].fill(b' ');
    }
}

/// svg2pdf lists the page's opacities in the order of a hash map. Sorting those lines makes the
/// file repeatable, and moves no object.
fn sort_graphics_states(pdf: &mut [u8]) {
    const OPENING: &[u8] = b"/ExtGState <<\n";
    let Some(start) = memchr::memmem::find(pdf, OPENING).map(|at| at + OPENING.len()) else {
        return;
    };
    let lines = pdf[start..].split_inclusive(|&byte| byte == b'\n');
    let mut entries: Vec<&[u8]> = lines.take_while(|line| line.ends_with(b" R\n")).collect();
    entries.sort_unstable();
    let sorted = entries.concat();
    pdf[start..start + sorted.len()].copy_from_slice(&sorted);
}
