(use ./lang-support/hot)

(each op '[gt lt gte lte eq neq cmp]
  (check ~[(,op 2 0 1) (ret 2)]
         [[1 2] [2 1] [2 2] [0.5 0.25] [0 (* 0 -1)] [math/nan 1] [math/nan math/nan] ["a" "b"] ["a" (string "a")]
          [[1 2] (tuple 1 2)] [{:a 1} {:a 2}] [nil false] [1 :k] [(int/s64 1) (int/s64 1)]]))

(each op '[gtim ltim eqim neqim]
  (each immediate [0 -5]
    (check ~[(,op 1 0 ,immediate) (ret 1)] [[1] [0] [-5] [-5.5] [math/nan] [nil] ["0"]])))
