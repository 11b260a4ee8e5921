# A one-off data script, with all its work in top-level forms: it makes up a CSV export,
# cleans it, and prints a report.

(def rng (math/rng 2024))
(def regions ["north" "south" "east" "west" "Central "])
(def products (seq [i :range [0 120]] (string/format "sku-%03d" i)))

(def csv @"date,region,product,units,price\n")
(repeat 35000
  (buffer/format csv "2023-%02d-%02d,%s,%s,%s,%.2f\n"
                 (inc (math/rng-int rng 12)) (inc (math/rng-int rng 28))
                 (regions (math/rng-int rng 5)) (products (math/rng-int rng 120))
                 (if (zero? (math/rng-int rng 50)) "n/a" (string (inc (math/rng-int rng 20))))
                 (+ 1 (/ (math/rng-int rng 9900) 100))))

(def [header & lines] (string/split "\n" (string/trimr csv)))
(def columns (map keyword (string/split "," header)))

(var rejected 0)
(def rows @[])
(each line lines
  (def row (zipcoll columns (string/split "," line)))
  (update row :region (comp string/ascii-lower string/trim))
  (update row :price scan-number)
  (if-let [units (scan-number (row :units))]
    (array/push rows (merge row {:units units :cents (math/round (* 100 units (row :price)))}))
    (++ rejected)))
(print (length rows) " rows, " rejected " rejected")

(def by-month @{})
(loop [{:date date :region region :cents cents} :in rows
       :let [month (string/slice date 0 7)]]
  (update-in by-month [month region] |(+ (or $ 0) cents)))
(each month (take 3 (sorted (keys by-month)))
  (print month "  "
         (string/join (seq [[region cents] :in (sort (pairs (by-month month)))]
                        (string/format "%s %.2f" region (/ cents 100)))
                      ", ")))

(def by-product (group-by |($ :product) rows))
(def medians
  (tabseq [[product sales] :pairs by-product]
    product (get (sort (map |($ :cents) sales)) (div (length sales) 2))))
(each [product cents] (take 3 (sort-by |[(- ($ 1)) ($ 0)] (pairs medians)))
  (printf "%s has median %d" product cents))

(var best 0)
(var window 0)
(for i 0 (length rows)
  (+= window (get-in rows [i :units]))
  (when (>= i 100) (-= window (get-in rows [(- i 100) :units])))
  (set best (max best window)))
(print "busiest hundred: " best)
(print "days: " (length (frequencies (map |($ :date) rows))))
