(use ./lang-support/hot)

(def inheriting (table/setproto @{:own 1} @{:inherited 2}))
(def lookups [[@[5 6] 1] [[5 6] 2] [[5 6] -1] [[5 6] 0.5] [[5 6] :k] ["ab" 0] [@"ab" 1] [:ab 1] [{:k 1} :k] [{:k 1} nil]
              [inheriting :inherited] [@{[1] 2} [1]] [nil 0] [7 0]])
(def containers [[@[5 6]] [[]] ["abc"] [@"a"] [{1 :one}] [inheriting] [nil] [7]])

(each op '[in get]
  (check ~[(,op 2 0 1) (ret 2)] lookups))
(check '[(next 2 0 1) (ret 2)] [[[5 6] 0] [[5 6] nil] [[5 6] 1] ["a" nil] [{:k 1} nil] [@{:k 1} :k] [@[] nil] [7 nil]])
(check '[(geti 1 0 1) (ret 1)] containers)
(check '[(len 1 0) (ret 1)] containers)

(check '[(call 0 0) (put 0 1 2) (ret 0)]
       [[array 2 :v] [array -1 :v] [array :k :v] [table :k 1] [table :k nil] [table nil 1] [buffer 1 321] [buffer 0 :v] [tuple 0 1]])
(check '[(call 0 0) (puti 0 1 2) (ret 0)] [[array :v] [table :v] [buffer 65] [buffer nil] [struct 1]])

(each op '[mkarr mktup mkbtp mkbuf mkstr mkstu mktab]
  (check ~[(pusha 0) (,op 1) (ret 1)] [[[:a 1]] [[]] [[:a 1 :a 2]] [[:a nil]] [[1 2 3]]]))
