import pickle
from concurrent.futures import Executor, Future


class Copying(Executor):
    """Works at once, on copies such as another process would get."""

    _max_workers = 2

    def __init__(self):
        self.sizes = []

    def submit(self, *call):
        message, future = pickle.dumps(call), Future()
        self.sizes.append(len(message))
        function, *arguments = pickle.loads(message)
        try:
            future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        except RuntimeError as error:
            future.set_exception(error)
        return future
