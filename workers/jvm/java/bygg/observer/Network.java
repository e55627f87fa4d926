package bygg.observer;

import java.io.IOException;
import java.net.DatagramPacket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.nio.channels.NetworkChannel;

/** The hooks on sockets. */
public final class Network {
  private Network() {}

  public static void connect(Object family, Object descriptor, Object address, int port) {
    reach("connect", address, port);
  }

  public static void connectSocket(Object socket, Object address, int port) {
    reach("connect", address, port);
  }

  public static void connectLocal(Object descriptor, Object path) {
    FileHooks.note("socket", path);
  }

  public static void send(Object socket, Object packet) {
    if (packet != null) reach("send", ((DatagramPacket) packet).getAddress(), 0);
  }

  public static void sendTo(Object channel, Object bytes, Object address) {
    if (address instanceof InetSocketAddress) reach("send", ((InetSocketAddress) address).getAddress(), 0);
  }

  public static void lookUp(Object host) {
    if (host != null) Observer.note("host", (String) host);
  }

  /** A server's port may be chosen by the system, so it is noted when the server is asked for it, or accepts. */
  public static void serve(Object server) {
    if (Observer.active() == null) return;
    Object address = null;
    Observer.setMuted(true);
    try {
      address = server instanceof ServerSocket ? ((ServerSocket) server).getLocalSocketAddress() : ((NetworkChannel) server).getLocalAddress();
    } catch (IOException closed) {
      // A closed socket has no port to record.
    } finally {
      Observer.setMuted(false);
    }
    if (address instanceof InetSocketAddress) Observer.note("serve", Integer.toString(((InetSocketAddress) address).getPort()));
  }

  private static void reach(String kind, Object address, int port) {
    if (address != null) Observer.note(kind, port + " " + ((InetAddress) address).getHostAddress());
  }
}
