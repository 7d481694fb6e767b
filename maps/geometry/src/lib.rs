//! Poses, points and time stamps that say which frame they are in.
