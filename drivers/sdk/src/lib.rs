//! Write a Fleet robot driver as one safe trait and one macro.
