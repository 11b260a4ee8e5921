# A fiber that is saved inside a core function carries that function's instructions, so it does
# not depend on what the name means when it is loaded.
(defn suspended [work] (def fiber (fiber/new work :y)) (resume fiber) fiber)
(defn finish [fiber]
  (while (fiber/can-resume? fiber) (resume fiber 10))
  (fiber/last-value fiber))

(def other-release (merge load-image-dict {'map (fn [& _] :other) 'reduce (fn [& _] :other)}))
(each work [|(map (fn [x] (+ x (yield x))) [1 2 3])
            |(reduce (fn [total x] (+ total x (yield x))) 0 [1 2 3])
            |(map yield [1 2])]
  (def image (marshal [map (suspended work)] make-image-dict))
  (def [named fiber] (unmarshal image load-image-dict))
  (pp [(= named map) (finish fiber) (finish (last (unmarshal image other-release)))]))
