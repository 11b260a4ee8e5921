# A saved frame whose function is named through the lookup table, and shares a variable.
(defn library [] (var n 0) (def bump (fn [] (++ n))) (yield bump) (yield (bump)) (yield n))
(let [fiber (fiber/new library)
      bump (resume fiber)
      [twin-bump twin] (unmarshal (marshal [bump fiber] @{library 'library}) @{'library library})]
  (pp [(twin-bump) (resume twin) (twin-bump) (resume twin) (resume fiber)]))
