# A game's frame on jaylib: 2,000 sprites move, are tested for a collision, and are drawn.
(use jaylib)

(def frames 300)
(def rng (math/rng 1))
(defn speed [] (- (math/rng-uniform rng) 0.5))
(def sprites
  (seq [_ :range [0 2000]]
    @{:x (math/rng-int rng 160) :y (math/rng-int rng 120) :dx (speed) :dy (speed)
      :color [(math/rng-uniform rng) 0.5 0.5]}))

(set-trace-log-level :none)
(init-window 160 120 "sprites")
(var [hits in-script] [0 0])
(def start (os/clock :monotonic))
(repeat frames
  (begin-drawing)
  (clear-background :black)
  (def before (os/clock :monotonic))
  (each s sprites
    (+= (s :x) (s :dx))
    (+= (s :y) (s :dy))
    (unless (< 0 (s :x) 160) (*= (s :dx) -1))
    (unless (< 0 (s :y) 120) (*= (s :dy) -1))
    (def box [(s :x) (s :y) 2 2])
    (if (check-collision-recs box [60 40 40 40]) (++ hits))
    (draw-rectangle-rec box (s :color)))
  (+= in-script (- (os/clock :monotonic) before))
  (draw-text (string hits) 2 2 10 :white)
  (end-drawing))
(defn per-frame [seconds] (/ (* 1000 seconds) frames))
(printf "%d hits, %.2f ms a frame for the sprites, %.2f in all"
        hits (per-frame in-script) (per-frame (- (os/clock :monotonic) start)))
(close-window)
