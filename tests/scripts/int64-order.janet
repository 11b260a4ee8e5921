# Outside `compare`, the two kinds of boxed integer are ordered by kind before value.
(def mixed [(int/s64 -3) (int/u64 9) (int/s64 4) (int/u64 2)])
(pp [(< (int/u64 5) (int/s64 1)) (cmp (int/s64 1) (int/u64 1)) (compare (int/s64 1) (int/u64 5))])
(pp [(sorted mixed) (max-of mixed) (min-of mixed)])
