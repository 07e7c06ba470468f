!> Uniform, normal and gamma draws from xoshiro256++ streams that run side by side. Needs -fwrapv. Each routine fills at
!> least n entries of its array, and may fill the rest of its last row, which has one entry for each stream.
module pj_draws_baseline
  use pj_kinds, only: sp, dp, i8
  use pj_xoshiro, only: stream_count
  use pj_elementary_baseline, only: log_each, exp_each, point_on_circle, list_marked
  use pj_single_baseline, only: normal_pairs
  implicit none
  private
  public :: draw_words, draw_uniform, draw_single, draw_normal, draw_gamma

  integer, parameter, public :: cohort_size = 512  !< the most draws or paths in one call

contains

  elemental subroutine next_word(s0, s1, s2, s3, word)
    integer(i8), intent(inout) :: s0, s1, s2, s3
    integer(i8), intent(out) :: word
    integer(i8) :: shifted

    ! The rotations are written as wrapping products: gfortran 12 does not vectorise what it knows to be one.
    word = ior((s0 + s3)*2_i8**23, shiftr(s0 + s3, 41)) + s0
    shifted = shiftl(s1, 17)
    s2 = ieor(s2, s0)
    s3 = ieor(s3, s1)
    s1 = ieor(s1, s2)
    s0 = ieor(s0, s3)
    s2 = ieor(s2, shifted)
    s3 = ior(s3*2_i8**45, shiftr(s3, 19))
  end subroutine next_word

  !> The generator's raw output: one word from each stream.
  pure subroutine draw_words(streams, words)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    integer(i8), intent(out) :: words(stream_count)

    call next_word(streams(:, 1), streams(:, 2), streams(:, 3), streams(:, 4), words)
  end subroutine draw_words

  !> Uniform on the 2^52 midpoints of (0, 1).
  pure subroutine draw_uniform(streams, n, u)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    integer, intent(in) :: n
    real(dp), intent(inout) :: u(stream_count, *)
    integer(i8) :: word
    integer :: row, k

    do row = 1, (n + stream_count - 1)/stream_count
      do k = 1, stream_count
        call next_word(streams(k, 1), streams(k, 2), streams(k, 3), streams(k, 4), word)
        u(k, row) = transfer(ior(shiftr(word, 12), transfer(1.0_dp, word)), 1.0_dp) - (1 - 2.0_dp**(-53))
      end do
    end do
  end subroutine draw_uniform

  !> Normals in single precision, two rows at a time.
  pure subroutine draw_single(streams, n, z)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    integer, intent(in) :: n
    real(sp), intent(inout) :: z(cohort_size)
    integer(i8) :: words(stream_count, cohort_size/(2*stream_count))
    integer :: rows, row, k

    rows = (n + 2*stream_count - 1)/(2*stream_count)
    do row = 1, rows
      do k = 1, stream_count
        call next_word(streams(k, 1), streams(k, 2), streams(k, 3), streams(k, 4), words(k, row))
      end do
    end do
    call normal_pairs(rows*stream_count, words, z(:rows*stream_count), z(rows*stream_count + 1:2*rows*stream_count))
  end subroutine draw_single

  !> Box and Muller's method, which has no branch. Its tails reach 8.57 standard deviations.
  pure subroutine draw_normal(streams, single, n, z)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    logical, intent(in) :: single  !< whether to take them from draw_single
    integer, intent(in) :: n
    real(dp), intent(inout) :: z(cohort_size)
    real(sp) :: short(cohort_size)
    integer :: pairs

    if (single) then
      call draw_single(streams, n, short)
      z(:n) = real(short(:n), dp)
      return
    end if
    pairs = (n + stream_count - 1)/stream_count*(stream_count/2)
    call draw_uniform(streams, n, z)
    call log_each(pairs, z)
    call point_on_circle(pairs, z(:pairs), z(pairs + 1:2*pairs))
  end subroutine draw_normal

  !> Marsaglia and Tsang's method. A shape below 1 is drawn as Gamma(shape + 1) U^(1/shape).
  pure subroutine draw_gamma(streams, single, n, shape, g)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    logical, intent(in) :: single  !< of its normals
    integer, intent(in) :: n
    real(dp), intent(in) :: shape(n)  !< >= 0
    real(dp), intent(inout) :: g(cohort_size)
    real(dp) :: d(cohort_size), own(cohort_size), retry(cohort_size)
    integer :: waiting(cohort_size + 1), again(cohort_size + 1), i, m, left, small

    small = 0
    do i = 1, n
      d(i) = shape(i) + merge(2.0_dp/3, -1.0_dp/3, shape(i) < 1)
      small = small + merge(1, 0, shape(i) < 1)
    end do
    call propose_gamma(streams, single, n, d, g, waiting, m)
    do while (m > 0)
      own(:m) = d(waiting(:m))
      call propose_gamma(streams, single, m, own, retry, again, left)
      g(waiting(:m)) = retry(:m)
      do i = 1, left
        waiting(i) = waiting(again(i))
      end do
      m = left
    end do
    if (small == 0) return
    call draw_uniform(streams, n, retry)
    call log_each(n, retry)
    do i = 1, n
      retry(i) = retry(i)*(merge(1.0_dp, 0.0_dp, shape(i) < 1)/max(shape(i), 1.0e-300_dp))
    end do
    call exp_each(n, retry)
    g(:n) = g(:n)*retry(:n)
  end subroutine draw_gamma

  !> One trial for each Gamma(d + 1/3). With w = z/sqrt(9 d), it is accepted if log(u) < 3 d (log(1 + w) - w + w^2/2 - w^3/3).
  !> Taylor's remainder bounds that from below, which settles nearly all without a logarithm.
  pure subroutine propose_gamma(streams, single, n, d, g, rejected, count)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    logical, intent(in) :: single
    integer, intent(in) :: n
    real(dp), intent(in) :: d(n)
    real(dp), intent(inout) :: g(cohort_size)
    integer, intent(out) :: rejected(cohort_size + 1), count
    real(dp) :: z(cohort_size), u(cohort_size), cube(cohort_size), logs(2*cohort_size), w
    integer(i8) :: doubtful(cohort_size)
    integer :: i, k, m

    call draw_normal(streams, single, n, z)
    call draw_uniform(streams, n, u)
    do i = 1, n
      w = z(i)/sqrt(9*d(i))
      cube(i) = max((1 + w)**3, 1.0e-300_dp)  ! the floor is always rejected
      g(i) = d(i)*cube(i)
      doubtful(i) = merge(0_i8, 1_i8, (1 - u(i))*min(1 + w, 1.0_dp) > d(i)*(0.75_dp*w**4 + 1.0e-11_dp))
    end do
    call list_marked(n, doubtful, rejected, m)
    logs(:m) = u(rejected(:m))
    logs(m + 1:2*m) = cube(rejected(:m))
    call log_each(2*m, logs)
    count = 0
    do k = 1, m
      i = rejected(k)
      rejected(count + 1) = i
      count = count + merge(0, 1, logs(k) < z(i)**2/2 + d(i)*((1 - cube(i)) + logs(m + k)))
    end do
  end subroutine propose_gamma
end module pj_draws_baseline
