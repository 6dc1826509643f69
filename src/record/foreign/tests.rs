//! The reader on logs as people save them.
