//! Measuring the bench's mechanics from its logs.
