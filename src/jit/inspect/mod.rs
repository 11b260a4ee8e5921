//! What the JIT has done, in the terms that `profile` and `explain` show.
