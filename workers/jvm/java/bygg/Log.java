package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.io.OutputStream;
import java.io.PrintStream;

/** A request's output. It is sent in whole lines, so that no path is cut before it is made relative. */
final class Log extends PrintStream {
  Log(Channel channel, Request request) {
    super(new Lines(channel, request), false, UTF_8);
  }

  private static final class Lines extends OutputStream {
    private static final int LONGEST_LINE_BYTES = 1 << 20;

    private final Channel channel;
    private final Request request;
    private final ByteArrayOutputStream line = new ByteArrayOutputStream();

    Lines(Channel channel, Request request) {
      this.channel = channel;
      this.request = request;
    }

    @Override
    public void write(int value) {
      line.write(value);
      if (value == '\n' || line.size() >= LONGEST_LINE_BYTES) send();
    }

    @Override
    public void close() {
      if (line.size() > 0) send();
    }

    private void send() {
      channel.send(request, Channel.Reply.LOG, request.relativize(line.toString(UTF_8)));
      line.reset();
    }
  }
}
