//! Drawing in a box of the page.

use std::cell::RefCell;
use std::rc::Rc;

use plotters::coord::cartesian::Cartesian2d;
use plotters::coord::types::RangedCoordf64;
use plotters::element::{Drawable, PointCollection};
use plotters::prelude::{Circle, Color, DrawingArea, PathElement, Polygon, Rectangle, ShapeStyle};

use super::svg::{Svg, Text, UNITS_PER_POINT};
use super::{Label, Style};

pub type Point = (f64, f64);

#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Frame {
    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }

    pub fn right(&self) -> f64 {
        self.left + self.width
    }
}

/// Which part of a label lies at the point given for it, as a share of its width.
#[derive(Clone, Copy)]
pub struct Anchor(f64);

impl Anchor {
    pub const START: Self = Self(0.0);
    pub const MIDDLE: Self = Self(0.5);
    pub const END: Self = Self(1.0);
}

/// A view of the drawing, with coordinates of its own for shapes. Text is placed in points.
pub struct Canvas {
    svg: Rc<RefCell<Svg>>,
    area: DrawingArea<Svg, Cartesian2d<RangedCoordf64, RangedCoordf64>>,
}

impl Canvas {
    /// A page, whose coordinates are points from its top left corner.
    pub fn page(width: f64, height: f64) -> Self {
        let svg = Rc::new(RefCell::new(Svg { width, height, ..Svg::default() }));
        let pixels = (0..units(width), 0..units(height));
        let area = DrawingArea::from(&svg).apply_coord_spec(Cartesian2d::new(
            0.0..width,
            0.0..height,
            pixels,
        ));
        Self { svg, area }
    }

    /// The view in which the frame is the unit square, with y upwards.
    pub fn within(&self, frame: Frame) -> Self {
        let across = units(frame.left)..units(frame.right());
        let up = units(frame.bottom())..units(frame.top);
        let area = DrawingArea::from(&self.svg).apply_coord_spec(Cartesian2d::new(
            0.0..1.0,
            0.0..1.0,
            (across, up),
        ));
        Self { svg: Rc::clone(&self.svg), area }
    }

    pub fn finish(self) -> Svg {
        self.svg.take()
    }

    pub fn line(&self, points: impl Into<Vec<Point>>, style: Style) {
        self.draw(&PathElement::new(points, ink(style)), style);
    }

    pub fn outline(&self, corners: [Point; 2], style: Style) {
        self.draw(&Rectangle::new(corners, ink(style)), style);
    }

    pub fn fill(&self, corners: impl Into<Vec<Point>>, style: Style) {
        self.draw(&Polygon::new(corners, ink(style)), style);
    }

    pub fn dot(&self, centre: Point, radius: f64, style: Style) {
        self.draw(&Circle::new(centre, units(radius), ink(style).filled()), style);
    }

    /// Writes a label whose baseline passes through the point.
    pub fn text(&self, label: &Label, (x, y): Point, size: f64, anchor: Anchor) {
        let x = x - anchor.0 * label.width(size);
        self.svg.borrow_mut().texts.push(Text { label: label.clone(), x, y, size, turned: false });
    }

    /// Writes a label that reads upwards, with the middle of its baseline at the point.
    pub fn turned_text(&self, label: &Label, (x, y): Point, size: f64) {
        let y = y + label.width(size) / 2.0;
        self.svg.borrow_mut().texts.push(Text { label: label.clone(), x, y, size, turned: true });
    }

    fn draw<E: Drawable<Svg>>(&self, element: &E, style: Style)
    where
        for<'a> &'a E: PointCollection<'a, Point>,
    {
        self.svg.borrow_mut().dashes = style.dashes;
        self.area.draw(element).expect("writing to a string cannot fail");
    }
}

fn units(points: f64) -> i32 {
    (points * UNITS_PER_POINT).round() as i32
}

fn ink(style: Style) -> ShapeStyle {
    style.colour.mix(style.opacity).stroke_width(units(style.width) as u32)
}
