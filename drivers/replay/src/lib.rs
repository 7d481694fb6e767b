//! Fleet driver that plays back recorded runs.
