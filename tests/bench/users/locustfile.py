"""The same user for Locust, with its fast client."""

from locust import FastHttpUser, task


class User(FastHttpUser):
    @task
    def get(self):
        with self.client.get("/", catch_response=True) as reply:
            if reply.status_code != 200 or reply.content != b"hello":
                reply.failure("wrong reply")
