"""One participant, by the Python client.  Usage: python backend.py PARTICIPANT"""

import os
import sys

from armwise import Client, ClientError

study = os.environ["STUDY"]

with Client(os.environ["ARMWISE_URL"], os.environ["STUDY_KEY"]) as client:
    try:
        place = client.assign(study, sys.argv[1])  # waits here if the batch is full
        print(place.content["text"])
        if rating := input("How helpful is this, from 0 to 7? "):
            print(client.reward(study, rating, assignment=place.assignment))
        else:
            print(client.release(study, assignment=place.assignment))
    except ClientError as error:  # a refusal, a closed study, or no answer
        sys.exit(str(error))
