"""PageRank as a join and an aggregation, with the links cached and partitioned by source: TEXT NODES PASSES."""

import json
import sys
import time

from pyspark.sql import SparkSession, functions as sql


def main() -> None:
    nodes, passes = int(sys.argv[2]), int(sys.argv[3])
    spark = SparkSession.builder.config("spark.sql.shuffle.partitions", 8).getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    links = spark.read.csv(sys.argv[1], sep="\t", schema="id int, target int").repartition(8, "id").cache()
    every = spark.range(nodes).select(sql.col("id").cast("int"))
    degrees = every.join(links.groupBy("id").count(), "id", "left").cache()
    ranks = degrees.withColumn("rank", sql.lit(1 / nodes)).localCheckpoint()
    times = []
    for _ in range(passes):
        start = time.perf_counter()
        terminal = ranks.where(sql.col("count").isNull()).agg(sql.sum("rank")).first()[0] or 0.0
        shares = ranks.select("id", (sql.col("rank") / sql.col("count")).alias("share")).hint("shuffle_hash")
        sums = links.join(shares, "id").groupBy(sql.col("target").alias("id")).agg(sql.sum("share").alias("sum"))
        rank = (0.15 + 0.85 * terminal) / nodes + 0.85 * sql.coalesce("sum", sql.lit(0.0))
        ranks = degrees.join(sums, "id", "left").select("id", "count", rank.alias("rank")).localCheckpoint()
        times.append(time.perf_counter() - start)
    print(json.dumps([times, ranks.agg(sql.max("rank")).first()[0]]))


if __name__ == "__main__":
    main()
