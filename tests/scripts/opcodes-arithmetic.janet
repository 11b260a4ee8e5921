(use ./lang-support/hot)

(def methods (tabseq [name :in '[+ - * / div mod % r+ r- r* r/ rdiv rmod r%]] (keyword name) (fn [_ _] name)))
(def numbers [[7 2] [-7 2] [7 -2] [7.5 0.25] [0 -1] [1 0] [0 0] [2147483647 2147483647] [-2147483648 -1]
              [1e300 1e-300] [math/inf 2] [2 math/inf] [(int/s64 7) 2] [methods 1] [1 methods] [nil 1] [1 "2"]])

(each op '[add sub mul div divf mod rem]
  (check ~[(,op 2 0 1) (ret 2)] numbers))

(each op '[addim subim mulim divim]
  (each immediate [3 0 -128]
    (check ~[(,op 0 0 ,immediate) (ret 0)] [[7] [-0.5] [0] [-2147483648] [(int/s64 9)] [methods] [:k]])))
