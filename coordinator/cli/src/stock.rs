//! The stock drivers, linked in for installs that copy no libraries.
