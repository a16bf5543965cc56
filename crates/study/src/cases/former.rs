//! The calls that `import` still makes.

use super::{Case, Checked};

impl std::ops::Deref for Case {
    type Target = Checked;

    fn deref(&self) -> &Checked {
        self.checked.as_ref().expect("an imported case is checked")
    }
}

impl std::ops::DerefMut for Case {
    fn deref_mut(&mut self) -> &mut Checked {
        self.checked.as_mut().expect("an imported case is checked")
    }
}
