(use ./prelude-support/show)

(def letters (map keyword (partition 1 "abcdefghijk")))

(show (zipcoll [:a :b :c] (yielding 1 2)) (from-pairs [[:a 1] [:b]]) (from-pairs [1]) (invert [:a :b :a])
      (frequencies "aab") (group-by odd? [1 2 3]) (merge) (merge {:a 1} @{:a 2 :b 3} [4]) (merge nil)
      (merge-into @{:a 1} {:b 2} {:a 3}) (get-in {:a [1 {:b false}]} [:a 1 :b] 0) (get-in {:a 1} [:b :c] 0) (get-in 1 [])
      (put-in @{} [:a :b] 1) (put-in @[@[1]] [0 0] 2) (put-in @{} [] 1) (put-in @{:a false} [:a :b] 1)
      (update @{:a 1} :a inc) (update @[1] 0 + 2) (update @{} :a tuple 1 2)
      (update-in @{} [:a :b] tuple) (update-in @{:a @[1]} [:a 0] + 1 2) (update-in @{} [] inc)
      (keys (zipcoll letters letters)) (keys (frequencies letters)) (keys (merge (invert letters))))

(show (freeze @{@[1] @"a" :b @[@{}]}) (freeze @{@[1] 1 [1] 2}) (getproto (freeze (table/setproto @{} @{:a @[]})))
      (thaw {"k" ["a" {:b :c}]}) (thaw (struct/with-proto {:a 1} :b 2)) (thaw-keep-keys {[1] [2]})
      (deep= @[@{:a @"x"}] @[@{:a @"x"}]) (deep= @[1] [1]) (deep= [1] [1 2]) (deep= {:a 1} {:a 2}) (deep= @{@[] 1} @{@[] 1})
      (deep= {:a 1} (struct/with-proto {:a 1} :b 2)) (deep-not= @"a" @"b") (deep-not= 1 1)
      (walk inc '[1 2]) (walk inc @[1]) (walk inc {1 2}) (walk inc @{1 2}) (walk inc "a")
      (postwalk |(if (tuple? $) (sum $) $) [1 [2 3]]) (prewalk |(if (= $ 1) [2 3] (if (= $ 2) :two $)) [1])
      (keep-syntax '[a] '(b)) (keep-syntax '[a] @[1]) (keep-syntax! '[a] @[1]) (tuple/sourcemap (keep-syntax '(a) [1])))
