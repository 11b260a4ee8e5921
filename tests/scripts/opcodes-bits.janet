(use ./lang-support/hot)

(each op '[band bor bxor sl sr sru]
  (check ~[(,op 2 0 1) (ret 2)]
         [[12 2] [-12 2] [1 31] [2147483647 1] [-2147483648 0] [4294967295 4] [1.5 1] [1 1.5] [1 4294967296]
          [(int/u64 12) 2] [nil 1]]))

(each op '[slim srim sruim]
  (each immediate [0 3 31]
    (check ~[(,op 1 0 ,immediate) (ret 1)] [[100] [-100] [2147483647] [4294967295] [0.5] [(int/s64 64)] ["x"]])))

(check '[(bnot 1 0) (ret 1)] [[5] [-1] [2147483647] [(int/s64 5)] [nil]])
