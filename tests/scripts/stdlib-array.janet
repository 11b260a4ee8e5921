# array/* and tuple/*.
(use ./stdlib-support/show)

(show (array/new 3) (array/new -3) (array/new 1.5) (array/new) (array/weak 2)
      (array/new-filled 3) (array/new-filled 20 :x) (array/new-filled -1)
      (array/fill @[1 2]) (array/fill @[1 2] 7) (array/fill [1] 2)
      (array/pop @[]) (array/pop @[1 2]) (array/peek @[]) (array/peek @[1 2])
      (array/push @[]) (array/push @[1] 2) (array/push @[1] ;(range 20)) (array/push nil 1)
      (array/ensure @[1] 100 2) (array/ensure @[1] 0 2) (array/ensure @[1] 5 :x)
      (array/slice [1 2 3]) (array/slice [1 2 3] 1) (array/slice [1 2 3] -2) (array/slice [1 2 3] nil -2)
      (array/slice [1 2 3] 2 1) (array/slice [1 2 3] 4) (array/slice [1 2 3] 0 -5) (array/slice "ab")
      (array/concat @[1] [2 3] 4 @[5] "six" nil) (array/join @[1] [2] @[3]) (array/join @[1] [2] 3)
      (array/insert @[1 2] 0 :a :b) (array/insert @[1 2] -1 :a) (array/insert @[1 2] 1)
      (array/insert @[1 2] 3 :a) (array/insert @[1 2] -9 :a)
      (array/remove @[1 2 3] 0) (array/remove @[1 2 3] -1) (array/remove @[1 2 3] 1 9) (array/remove @[1 2 3] 3)
      (array/remove @[1 2 3] 4) (array/remove @[1 2 3] -7) (array/remove @[1] 0 -1) (array/remove @[1] 0 nil)
      (array/push (array/trim (array/remove (range 500) 2 498)) :more)
      (array/push (array/trim (array/clear (range 5000))) :more))

# An array appended to itself moves while it is being read.
(each size [0 3 12 5000]
  (def numbers (range size))
  (array/join (array/concat numbers numbers numbers) numbers)
  (print (length numbers) " " (sum numbers)))

(show (tuple/brackets) (tuple/brackets 1 2) (tuple/type (tuple 1)) (tuple/type '[1]) (tuple/type @[])
      (tuple/slice @[1 2 3] 1 -2) (tuple/slice '[1 2]) (tuple/slice [1] 2)
      (tuple/sourcemap (tuple 1)) (tuple/sourcemap '(a b)) (tuple/sourcemap (tuple/setmap (tuple 1) 4 5))
      (tuple/setmap (tuple) 1 nil) (tuple/join) (tuple/join [1] @[] @[2 3]) (tuple/join [1] "a"))
